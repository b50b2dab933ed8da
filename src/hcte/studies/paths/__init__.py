"""Where a scheme sends traffic: the paths of a pair, and the demands on a link."""
