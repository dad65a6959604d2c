"""A suite of tasks: its results, the ranking made from them, and its page."""
