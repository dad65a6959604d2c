"""Adapters for other libraries' models. harness applies them when a submission names one."""

from .regressor import Regressor
from .statsforecast_model import StatsForecastModel

__all__ = ["Regressor", "StatsForecastModel"]
