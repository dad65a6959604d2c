"""Wrappers that give any model quantiles from its own past errors."""
