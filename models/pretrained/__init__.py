"""A small network that was trained only on simulated epidemics."""

from .model import Pretrained

__all__ = ["Pretrained"]
