"""What several of those schemes share."""
