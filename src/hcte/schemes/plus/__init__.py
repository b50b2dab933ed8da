"""Any safe neighbour, and steps that fit the imbalance. See docs/models/hcte-plus.md."""
