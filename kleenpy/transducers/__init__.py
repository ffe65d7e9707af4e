"""Trees to machines, and machines to tables."""
