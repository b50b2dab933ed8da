format: 1
name: square
duration: 2s
scale: 1
scheme: texcp
engine: packet
play: true
seed: 1
routing: {nexthops: lfid, metric: delay, reconvergence: 1s}
control: {step: 0.001, probe_interval: 200ms, probe_all_interval: 10s, probe_timeout: 1s, price_window: 5s, price_floor: 0.01, headroom: 0.6, headroom_method: utilization}
plus: {interval: 100ms, drain: 500ms, gain: 0.08, delay_weight: 0.2, any_neighbor: true, repoint_idle: true, upstream_prices: true, utilization_price: true, mark_price: true, adaptive_step: true}
queue: {aqm: codel, ecn: true, buffer: 100ms, min_buffer_packets: 100, target: 5ms, interval: 100ms, red_min: 5ms, red_max: 15ms, red_probability: 0.1}
packets: {splitting: flow, flowlet_gap: 50ms, reordering: unbounded, size_bytes: 1500, control_loss: 0}
flow: {stop_at_equilibrium: true, tolerance: 0.01}
tuning: {evaluations: null, max_weight: 20}
mpls: {tunnels: 1, interval: 300s, margin: 0, reservable: 1}
optimum: {time_limit: 20s}
lab: {max_rate: 40Mbps, flows: 384, greedy: false, ip_version: 4, dead_after: 3s, igp: ospf, delay: false}
options: {texcp: {paths: "2", revival: "2%"}, swan: {period: 2s, delay: 1s}}
routers:
  - {name: B, prefixes: ["192.0.2.2/32"]}
  - {name: A}
  - {name: C}
  - {name: D}
links:
  - {between: [A, B], capacity: 4Mbps, delay: 1ms, metric: 10, availability: 0.999}
  - {between: [A, C], capacity: 10Mbps, delay: 2ms, metric: 5}
  - {between: [C, D], capacity: 10Mbps, delay: 2ms, metric: 3}
  - {between: [D, B], capacity: 10Mbps, delay: 2ms, metric: 2}
demands:
  - {from: A, to: B, rate: 3Mbps, size: {mean: 20kB, law: pareto}}
  - {from: C, to: B, rate: 500kbps, size: {mean: 10kB, law: fixed}}
  - {from: D, to: A, rate: 500kbps, size: {mean: 25.5kB, law: [[1kB, 0], [50kB, 1]]}}
