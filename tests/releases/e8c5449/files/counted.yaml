format: 1
topology: network.yaml
demands: {counters: counters.csv}
