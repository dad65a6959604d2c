"""A small network that was trained only on simulated epidemics.

The modules of this package use these terms:

- The origin is the last period of a history, and a step counts periods after it.
- A block is a week of daily or weekly data, or a month of monthly data.
- A panel is a set of series that are forecast together, such as the states of one country.
- A row's age counts the periods from it to the newest row, which has age 0.
- "Logs" are log(1 + value / unit), where the unit is 1 for counts; see `Window.unit`.
"""

from .model import Pretrained

__all__ = ["Pretrained"]
