"""Schemes in which each ingress chooses whole paths."""
