"""`hcte serve`: a local page on which a user changes a network, and sees two schemes answer."""
