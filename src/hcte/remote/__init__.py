"""Steering a few routers from outside: from counters to weights, without any I/O."""
