"""The router agent: the control rules, driving the forwarding tables of one Linux kernel."""
