# Every scheme in seven trials, on networks that had no part in tuning any of them.
networks:
  - topohub:sndlib/polska
  - topohub:sndlib/nobel-germany
  - topohub:sndlib/janos-us
  - {topology: "topohub:gabriel/10/1", two_planes: true, name: gabriel-10 in two planes}
  - {topology: "topohub:sndlib/pdh", two_planes: true}
capacities: [2.5Gbps, 10Gbps]
trials: [pairs, matrix, surge, failure, capacity, day, cold]
seeds: [1, 2, 3]
schemes: all
engine: flow
duration: 400s    # of the warm-up
control: {headroom: 5%}    # the target of every scheme that has one
