"""Schemes in which the hosts choose paths."""
