"""Plain immutable data: networks, demands, scenarios and results."""
