"""The public functions. Each calls the stages below it, in order."""
