"""The router agent and the namespace lab."""
