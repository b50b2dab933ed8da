name: Zürich ring
defaults: {capacity: 10Gbps, delay: 1ms}
routers:
  - {name: Zürich, latitude: 47.37, longitude: 8.54}
  - {name: NO, latitude: 59.91, longitude: 10.75}
links:
  - {between: [Zürich, NO], capacity: 2.5Gbps, risk_groups: [sea]}
  - {between: [NO, NA], delay: 4.5ms, metric: 20}
  - {between: [NA, on], length: 350km}
  - {between: [on, 01], capacity: OC-48}
  - between: [01, Zürich]
    capacity: 100Mbps
demands:
  - {from: NO, to: 01, flows: 10}
  - {from: on, to: NO, rate: 30.5Mbps, start: 1s, stop: 50s}
events:
  - {at: 30s, fail: [NO, NA]}
  - {at: 40s, fail: {group: sea}}
  - {at: 45s, fail: on}
duration: 60s
control: {step: 0.2%}
