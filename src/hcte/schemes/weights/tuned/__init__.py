"""`ecmp-tuned`: ECMP on link weights that are tuned for the traffic."""
