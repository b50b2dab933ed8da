"""The optima of large networks, by shifting flow from dear paths to cheap ones."""
