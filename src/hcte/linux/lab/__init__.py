"""A scenario built from network namespaces, with real agents and real TCP."""
