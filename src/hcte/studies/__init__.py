"""Many runs: comparisons, studies and failure sweeps."""
