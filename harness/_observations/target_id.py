"""The id that a target gets in a hub that harness writes."""

from harness._observations.calendar import Period

_PREFIXES = {"daily": "day", "weekly": "wk", "monthly": "month"}
_MOST_CHARACTERS = 30  # The hubverse schema allows no longer id.


def target_id(period: Period, name: str) -> str:
    """The id of the signal `name`, such as `wk inc cases`."""
    return f"{_PREFIXES[period]} inc {name}"[:_MOST_CHARACTERS].rstrip()
