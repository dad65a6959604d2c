"""Zhao et al., "Empirical Quantitative Analysis of COVID-19 Forecasting Models", III-A and IV-A."""

from .model import SARIMA

__all__ = ["SARIMA"]
