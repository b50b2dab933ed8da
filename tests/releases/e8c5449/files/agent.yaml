format: 1
scheme: hcte-plus
key_file: key
igp: isis
frr: /run/frr
settle: 4s
bgp: false
capacities: {eth1: 1Gbps}
