"""What the report of each kind of outcome says."""
