"""Hubverse and legacy hubs.

`config` says what a hub asks for, `forecasts` reads what the teams sent, and `truth` finds what
happened. The modules beside them use several of the three, or write a hub.
"""
