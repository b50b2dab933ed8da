format: 1
scheme: hcte-plus
key_file: key
igp: ospf
settle: 8s
defaults: {capacity: 1Gbps}
kernel: {mark: 16384}
