# The keys that release e8c5449 added to a scenario's own lists and sections.
format: 1
name: square
routers:
  - {name: B, prefixes: [192.0.2.2/32]}
links:
  - {between: [A, B], capacity: 4Mbps, delay: 1ms, metric: 10, availability: 99.9%}
  - {between: [A, C], capacity: 10Mbps, delay: 2ms, metric: 5}
  - {between: [C, D], capacity: 10Mbps, delay: 2ms, metric: 3}
  - {between: [D, B], capacity: 10Mbps, delay: 2ms, metric: 2}
demands:
  - {from: A, to: B, rate: 3Mbps, size: 20kB}
  - {from: C, to: B, rate: 500kbps, size: {mean: 10kB, law: fixed}}
  - {from: D, to: A, rate: 500kbps, size: {law: [[1kB, 0], [50kB, 1]]}}
duration: 8s
play: true
packets: {splitting: flow, reordering: unbounded}
control: {headroom: 60%}
optimum: {time_limit: 20s}
lab: {igp: ospf, delay: false}
options:
  texcp: {paths: 2, revival: 2%}
  swan: {period: 2s, delay: 1s}
