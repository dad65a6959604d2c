"""Le et al., "Neural Relational Autoregression for High-Resolution COVID-19 Forecasting".

A region's expected count is beta times a "force", which has two parts: the region's own recent
counts, and the "relational" part, a weighted mean of the other regions' counts. Those weights are
the "coupling", sigmoid(alpha). Beta, the "damping", comes from a small recurrent network.
"""

from .model import BetaAR

__all__ = ["BetaAR"]
