"""How far traffic can grow under a scheme, and which upgrades a given growth needs."""
