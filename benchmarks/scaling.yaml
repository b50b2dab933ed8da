# What scaling changes. Run it twice: hcte study benchmarks/scaling.yaml --scale 0.02, and --scale 1
networks: [geant2001]
pairs:
  - [[HU, PL], [DE, NL], [SK, AT], [SE, PL], [ES, SK]]
schemes: [hcte, hcte-plus, opt]
engine: packet
packets: {reordering: unbounded}    # the paper's setting
