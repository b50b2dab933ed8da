format: 1
topology: links.csv
columns: {from: Near, to: Far, capacity: Size (Mbps)}
only: {Month: March}
rows: links
defaults: {delay: 1ms}
demands: {file: hours.csv, columns: {rate: Peak (Mbps)}}
