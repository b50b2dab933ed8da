"""What networks run today: ECMP, tuned weights and MPLS."""
