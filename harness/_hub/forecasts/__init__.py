"""Reading forecasts into blocks, from a hub's files or from one table of any layout."""
