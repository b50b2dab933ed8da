"""`ecmp`: even splits over equal-cost paths."""
