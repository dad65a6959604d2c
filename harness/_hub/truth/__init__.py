"""Finding and reading what was observed, and matching it with each forecast."""
