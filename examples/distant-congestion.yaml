# Routing Homeostasis is blind to distant congestion.
#   hcte compare examples/distant-congestion.yaml --schemes homeostasis,hcte,hcte-plus,opt
# The bottleneck B-D is behind a router with no other way. A's own link to B has room, so under
# homeostasis A never tries C, and 10 of the 30 Mbit/s arrive. The others carry everything.
links:
  - {between: [A, B], capacity: 100Mbps, delay: 1ms}
  - {between: [B, D], capacity: 10Mbps, delay: 1ms}
  - {between: [A, C], capacity: 100Mbps, delay: 2ms}
  - {between: [C, D], capacity: 100Mbps, delay: 2ms}
demands:
  - {from: A, to: D, rate: 30Mbps, flows: 10}
engine: flow
