"""What schemes of several families share."""
