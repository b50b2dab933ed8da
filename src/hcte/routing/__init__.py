"""Loop-free next hops, and where given splits take the traffic."""
