"""Reads interface counters, from a table or from Prometheus, as the loads of links."""
