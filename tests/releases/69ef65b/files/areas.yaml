format: 1
duration: 40s
defaults: {capacity: 10Mbps, delay: 1ms}
routers:
  - {name: A, area: 0, ids: [192.0.2.1]}
  - {name: B, leaks: false}
  - {name: C}
  - {name: D}
  - {name: E, transit: false}
  - {name: lan, segment: true}
links:
  - {between: [A, B], metric: 1, area: 0, upgrade_cost: 2, addresses: [198.51.100.0, 198.51.100.1]}
  - {between: [B, C], metric: 1, area: 0}
  - {between: [A, C], metric: 3, area: 0, upgrade_cost: 0.5}
  - {between: [C, D], metric: 1, area: 1}
  - {between: [B, D], metric: 2, area: 1}
  - {between: [D, E], metric: 65535, area: 1}
  - {between: [E, lan], metric: 1, area: 1}
  - {between: [C, lan], metric: 1, area: 1}
demands:
  - {from: A, to: D, rate: 6Mbps, flows: 20}
  - {from: B, to: C, rate: 5Mbps, flows: 20}
  - {from: E, to: A, rate: 1Mbps, flows: 20}
events:
  - {at: 20s, link: [B, C], capacity: 40%}
routing: {paths: 4, path_choice: shortest}
queue: {aqm: rem}
packets: {warm_up: 2s}
tuning: {fail: links, evaluations: 240}
