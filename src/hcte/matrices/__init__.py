"""Traffic matrices that are made and not read: gravity models, and estimates from counters."""
