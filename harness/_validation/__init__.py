"""Checks of forecast files, model metadata and whole hubs against a hub's own configuration."""
