"""The rivals in which each router divides its own traffic."""
