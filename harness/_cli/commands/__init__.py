"""A module per command, each with a `register(app)` function.

`harness --help` imports them all, so each imports pandas and the engine only inside its functions.
"""
