"""SEIR with hospitalised, critical and dead compartments, fitted to recent cases and deaths.

Follows sections III-B and IV-B of Zhao et al., "Empirical Quantitative Analysis of COVID-19
Forecasting Models".
"""

from .model import SeirHcd

__all__ = ["SeirHcd"]
