"""A blend of unlike models, calibrated on its own past errors."""

from .model import Blend

__all__ = ["Blend"]
