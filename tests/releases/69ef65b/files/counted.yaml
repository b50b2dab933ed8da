format: 1
topology: series.yaml
demands: {counters: counters.csv, ports: ports.csv, pick: peak, bytes: running, columns: {out: Sent (bytes)}}
