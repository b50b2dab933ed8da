# The demands are a series of 2 matrices in the order of their times, one every 5 s.
format: 1
name: series
duration: 10s
scale: 1
scheme: minmax
engine: flow
seed: 1
routing: {nexthops: lfid, metric: delay, reconvergence: 1s}
control: {step: 0.001, probe_interval: 200ms, probe_all_interval: 10s, probe_timeout: 1s, price_window: 5s, price_floor: 0.01, headroom: 0, headroom_method: utilization}
plus: {interval: 100ms, drain: 500ms, gain: 0.08, delay_weight: 0.2, any_neighbor: true, repoint_idle: true, upstream_prices: true, utilization_price: true, mark_price: true, adaptive_step: true}
queue: {aqm: codel, ecn: true, buffer: 100ms, min_buffer_packets: 100, target: 5ms, interval: 100ms, red_min: 5ms, red_max: 15ms, red_probability: 0.1}
packets: {splitting: packet, flowlet_gap: 50ms, reordering: bounded, size_bytes: 1500, control_loss: 0}
flow: {stop_at_equilibrium: true, tolerance: 0.01}
tuning: {evaluations: null, max_weight: 20}
mpls: {tunnels: 1, interval: 300s, margin: 0, reservable: 1}
optimum: {time_limit: 300s}
lab: {max_rate: 40Mbps, flows: 384, greedy: false, ip_version: 4, dead_after: 3s, igp: none, delay: true}
routers:
  - {name: A}
  - {name: B}
  - {name: C}
links:
  - {between: [A, B], capacity: 4Mbps, delay: 1ms}
  - {between: [A, C], capacity: 10Mbps, delay: 2ms}
  - {between: [C, B], capacity: 10Mbps, delay: 2ms}
demands:
  csv: |
    # Rates in bps
    from,to,0ms,5s
    A,B,2000000.0,7000000.0
    C,B,1000000.0,1000000.0
