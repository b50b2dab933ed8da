"""The map of a network: its layout, what it shows at each moment, and its drawing."""
