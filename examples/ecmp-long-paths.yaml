# ECMP takes long paths without need.
#
#   hcte compare examples/ecmp-long-paths.yaml --schemes ecmp,hcte
#
# The metrics give Seattle two equal-cost ways to Denver and Sunnyvale two to Kansas City, so that
# a peak would fit. ECMP spreads today's light traffic over them too. HCTE keeps it on the
# shortest path until a link fills.
links:
  - {between: [SE, DV], capacity: 100Mbps, delay: 9ms, metric: 3}
  - {between: [DV, KC], capacity: 100Mbps, delay: 5ms, metric: 3}
  - {between: [SE, SV], capacity: 100Mbps, delay: 6ms, metric: 1}
  - {between: [SV, DV], capacity: 100Mbps, delay: 8ms, metric: 2}
  - {between: [SV, LA], capacity: 100Mbps, delay: 3ms, metric: 1}
  - {between: [LA, HOU], capacity: 100Mbps, delay: 12ms, metric: 2}
  - {between: [HOU, KC], capacity: 100Mbps, delay: 6ms, metric: 2}
demands:
  - {from: SE, to: KC, rate: 30Mbps, flows: 10}
duration: 60s
