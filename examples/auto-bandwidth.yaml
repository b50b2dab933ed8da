# Auto-bandwidth misses congestion, because TCP backs off.
#
#   hcte compare examples/auto-bandwidth.yaml --schemes mpls,hcte
#
# Two tunnels of 30 Mbit/s share the link A-B. At 20 s each demand rises to 80 Mbit/s. TCP slows
# both to 50, auto-bandwidth measures 50 and 50, these fit, and the path over C stays empty for
# good. Demands that do not back off (`constant: true`) are measured at 80, and one tunnel moves.
links:
  - {between: [X, A], capacity: 1Gbps, delay: 2ms}
  - {between: [Y, A], capacity: 1Gbps, delay: 2ms}
  - {between: [A, B], capacity: 100Mbps, delay: 10ms}
  - {between: [A, C], capacity: 100Mbps, delay: 8ms}
  - {between: [C, B], capacity: 100Mbps, delay: 8ms}
demands:
  - {from: X, to: B, rate: 30Mbps, flows: 5, stop: 20s}
  - {from: Y, to: B, rate: 30Mbps, flows: 5, stop: 20s}
  - {from: X, to: B, rate: 80Mbps, flows: 5, start: 20s}
  - {from: Y, to: B, rate: 80Mbps, flows: 5, start: 20s}
mpls: {interval: 60s}
duration: 240s
