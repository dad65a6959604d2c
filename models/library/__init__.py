"""Other libraries' models under the contract. harness wraps them in these by itself."""

from .regressor import Regressor
from .statsforecast_model import StatsForecastModel

__all__ = ["Regressor", "StatsForecastModel"]
