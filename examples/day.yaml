# An invented day on five routers, replayed matrix by matrix:
#
#     hcte compare examples/day.yaml --schemes ecmp,ecmp-tuned,hcte-plus,minmax --out day
#
# By day the offices fill the way from Oslo to Hamburg, and in the evening video fills the way back.
# ECMP loses traffic at both peaks. So do the tuned weights, which know only the quiet first matrix.
# hcte-plus loses a little just after each rise, and takes detours only for as long as it must.
links:
  - {between: [Oslo, Stockholm], capacity: 10Gbps, delay: 3ms}
  - {between: [Oslo, Copenhagen], capacity: 10Gbps, delay: 3.5ms}
  - {between: [Stockholm, Copenhagen], capacity: 10Gbps, delay: 4ms}
  - {between: [Stockholm, Helsinki], capacity: 10Gbps, delay: 2.5ms}
  - {between: [Copenhagen, Hamburg], capacity: 10Gbps, delay: 2ms}
  - {between: [Helsinki, Hamburg], capacity: 2.5Gbps, delay: 7ms}
  - {between: [Oslo, Hamburg], capacity: 2.5Gbps, delay: 6ms}
packets: {splitting: flow}
demands:
  flows: 200
  csv: |
    Rates in Gbps
    from,to,00:00,03:00,06:00,09:00,12:00,15:00,18:00,21:00
    Oslo,Hamburg,1,0.5,2,6,7,6,3,2
    Stockholm,Hamburg,1,0.5,2,5,6,5,2,1.5
    Hamburg,Oslo,2,1,1,2,2,3,5,6.5
    Hamburg,Stockholm,2,1,1,2,2,3,5.5,6
    Helsinki,Oslo,0.5,0.2,0.5,1,1,1,1.5,1
