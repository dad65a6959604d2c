"""A blend of different kinds of model, calibrated on its own past errors.

The terms origin, block and logs are defined in the package `pretrained`.
"""

from .model import Blend

__all__ = ["Blend"]
