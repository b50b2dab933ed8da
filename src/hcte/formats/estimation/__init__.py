"""A traffic matrix from the counters of links."""
