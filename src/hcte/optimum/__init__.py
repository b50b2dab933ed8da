"""Optimal flows: the utility maximum and MinMax."""
