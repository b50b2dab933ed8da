# 16 directed links take the default capacity, 10 Mbit/s.
# 16 directed links take the default delay, 1 ms.
format: 1
name: areas
duration: 40s
scale: 1
scheme: hcte-plus
engine: flow
seed: 1
routing: {nexthops: lfid, reconvergence: 1s, paths: 4, path_choice: shortest}
control: {price_floor: 0.01, headroom: 0.09999999999999998, step: 0.001, probe_interval: 200ms, probe_all_interval: 10s, probe_timeout: 1s, price_window: 5s, headroom_method: utilization}
plus: {gain: 0.08, delay_weight: 0.2, any_neighbor: true, repoint_idle: true, upstream_prices: true, utilization_price: true, mark_price: true, adaptive_step: true}
queue: {aqm: rem, ecn: true, buffer: 100ms, min_buffer_packets: 100, target: 5ms, interval: 100ms, red_min: 5ms, red_max: 15ms, red_probability: 0.1}
packets: {splitting: packet, flowlet_gap: 50ms, reordering: bounded, size_bytes: 1500, control_loss: 0, warm_up: 2s}
flow: {stop_at_equilibrium: true, tolerance: 0.01}
tuning: {evaluations: 240, max_weight: 20, fail: links}
mpls: {tunnels: 1, interval: 300s, margin: 0, reservable: 1}
optimum: {time_limit: 300s}
lab: {max_rate: 40Mbps, flows: 384, greedy: false, ip_version: 4, dead_after: 3s, igp: none, delay: true}
routers:
  - {name: A, area: "0", ids: ["192.0.2.1"]}
  - {name: B, leaks: false}
  - {name: C}
  - {name: D}
  - {name: E, transit: false}
  - {name: lan, segment: true}
links:
  - {between: [A, B], capacity: 14Mbps, delay: 1ms, metric: 1, upgrade_cost: 2, area: "0", addresses: ["198.51.100.0", "198.51.100.1"]}
  - {between: [B, C], capacity: 11Mbps, delay: 1ms, metric: 1, area: "0"}
  - {between: [A, C], capacity: 14Mbps, delay: 1ms, metric: 3, upgrade_cost: 0.5, area: "0"}
  - {between: [C, D], capacity: 14Mbps, delay: 1ms, metric: 1, area: "1"}
  - {between: [B, D], capacity: 14Mbps, delay: 1ms, metric: 2, area: "1"}
  - {between: [D, E], capacity: 10Mbps, delay: 1ms, metric: 65535, area: "1"}
  - {between: [E, lan], capacity: 10Mbps, delay: 1ms, metric: 1, area: "1"}
  - {between: [C, lan], capacity: 10Mbps, delay: 1ms, metric: 1, area: "1"}
demands:
  - {from: A, to: D, rate: 12Mbps, flows: 20}
  - {from: B, to: C, rate: 10Mbps, flows: 20}
  - {from: E, to: A, rate: 2Mbps, flows: 20}
