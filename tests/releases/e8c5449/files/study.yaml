format: 1
name: trials
networks: network.yaml
trials: [matrix, surge]
schemes: [ecmp, texcp, opt]
engine: flow
options: {texcp: {paths: 2}}
