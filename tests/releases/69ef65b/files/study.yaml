format: 1
name: planes
networks: [{topology: series.yaml, two_planes: true}]
trials: [matrix]
schemes: [ecmp-best, lcm, opt]
engine: flow
