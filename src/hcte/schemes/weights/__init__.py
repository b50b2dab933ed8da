"""Schemes that route by link weights."""
