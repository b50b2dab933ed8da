"""From what a runtime or a solver measures to the figures of a result."""
