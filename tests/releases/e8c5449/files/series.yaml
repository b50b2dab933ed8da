# Tables with headings of their own, and matrices that follow each other.
format: 1
topology: links.csv
columns: {from: Near, to: Far}
rows: directions
bundles: true
demands:
  file: hours.csv
  columns: {rate: Peak (Mbps), time: Sampled}
  interval: 5s
engine: flow
