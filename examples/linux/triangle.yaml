# A one-minute lab: sudo hcte lab triangle.yaml
# The direct link carries a third of the demand, and fails for ten seconds.
links:
  - {between: [A, B], capacity: 4Mbps, delay: 1ms}
  - {between: [A, C], capacity: 20Mbps, delay: 1ms}
  - {between: [C, B], capacity: 8Mbps, delay: 1ms}
demands:
  - {from: A, to: B, rate: 11Mbps}
events:
  - {at: 20s, fail: [A, B]}
  - {at: 30s, restore: [A, B]}
duration: 60s
scheme: hcte-plus
