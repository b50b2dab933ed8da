# Schemes that balance load pay in delay, even where nothing is congested.
#   hcte compare examples/needless-detour.yaml --schemes deft,peft,texcp,halo,hcte,opt
# The direct link has room for all the traffic, and hcte leaves it there. The four others send
# a large part round by C, which takes five times as long.
links:
  - {between: [A, B], capacity: 100Mbps, delay: 4ms}
  - {between: [A, C], capacity: 100Mbps, delay: 10ms}
  - {between: [C, B], capacity: 100Mbps, delay: 10ms}
demands:
  - {from: A, to: B, rate: 80Mbps, flows: 10}
engine: flow
