"""The Linux kernel as an agent's host and forwarding plane. Only this part speaks to it."""
