"""Schemes in which one controller plans for the whole network."""
