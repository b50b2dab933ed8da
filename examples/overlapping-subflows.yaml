# MPTCP's paths overlap, since a host chooses only the first hop.
#   hcte compare examples/overlapping-subflows.yaml --schemes mptcp,hcte,hcte-plus,opt
# Both subflows meet at M, and share its link to D: 10 Mbit/s. Routers that split use the way by N
# too, and carry 20.
links:
  - {between: [S, A], capacity: 100Mbps, delay: 1ms}
  - {between: [S, B], capacity: 100Mbps, delay: 2ms}
  - {between: [A, M], capacity: 100Mbps, delay: 1ms}
  - {between: [B, M], capacity: 100Mbps, delay: 1ms}
  - {between: [M, D], capacity: 10Mbps, delay: 2ms}
  - {between: [M, N], capacity: 10Mbps, delay: 2ms}
  - {between: [N, D], capacity: 10Mbps, delay: 2ms}
demands:
  - {from: S, to: D, flows: 10}
engine: flow
