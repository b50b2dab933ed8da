# A large tunnel does not fit into small links.
#
#   hcte compare examples/large-tunnel.yaml --schemes mpls,hcte
#
# Two paths have room for 200 Mbit/s, but a tunnel moves as a whole and gets only one of them.
# HCTE sends what the short path cannot take over the long one. Two tunnels would do as well, if
# the planner foresaw the need: add `--set mpls.tunnels=2`.
links:
  - {between: [A, B], capacity: 100Mbps, delay: 10ms}
  - {between: [A, C], capacity: 100Mbps, delay: 8ms}
  - {between: [C, B], capacity: 100Mbps, delay: 8ms}
demands:
  - {from: A, to: B, rate: 150Mbps, flows: 10}
duration: 200s
