# MinMax pays in delay.
#
#   hcte compare examples/minmax-delay.yaml --schemes minmax,hcte
#
# The traffic fills 40% of the direct link. MinMax lowers that to 20%, which helps no application,
# by sending half of it on a path five times as long. HCTE leaves it on the direct link.
links:
  - {between: [A, B], capacity: 100Mbps, delay: 10ms}
  - {between: [A, C], capacity: 100Mbps, delay: 25ms}
  - {between: [C, B], capacity: 100Mbps, delay: 25ms}
demands:
  - {from: A, to: B, rate: 40Mbps, flows: 10}
duration: 60s
