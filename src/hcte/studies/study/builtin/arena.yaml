# Every scheme in five trials, on networks that had no part in tuning any of them.
networks:
  - topohub:sndlib/polska
  - topohub:sndlib/nobel-germany
  - topohub:sndlib/janos-us
capacities: [2.5Gbps, 10Gbps]
trials: [pairs, matrix, surge, failure, day]
schemes: all
engine: flow
duration: 400s
