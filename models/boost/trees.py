"""Boosted trees on features that are binned once for all fits."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

_BINS = 32
_BINNING_ROWS = 5000  # the bins' edges are found from at most this many values


def binned(features: pd.DataFrame) -> np.ndarray:
    """Case x feature: ranks from 0 to `_BINS`, and -1 where a feature is not known."""
    ranks = np.full(features.shape, -1.0, order="F")
    for column, (_, feature) in enumerate(features.items()):
        values = feature.to_numpy()
        known = np.isfinite(values)
        if known.any():
            sample = values[known][:: 1 + known.sum() // _BINNING_ROWS]
            edges = np.quantile(sample, np.arange(1, _BINS) / _BINS)
            ranks[known, column] = np.searchsorted(edges, values[known])
    return ranks


@dataclass(frozen=True, kw_only=True)
class Trees:
    """`count` trees of up to `leaves` leaves, with at least `leaf_size` examples in each leaf."""

    count: int
    leaves: int
    leaf_size: int
    rate: float

    def predict(
        self,
        known: np.ndarray,
        outcome: np.ndarray,
        weight: np.ndarray,
        wanted: np.ndarray,
        seed: int,
    ) -> np.ndarray:
        """Fit on the rows `known`, and predict the rows `wanted`."""
        from sklearn.ensemble import HistGradientBoostingRegressor

        model = HistGradientBoostingRegressor(
            max_iter=self.count,
            learning_rate=self.rate,
            max_leaf_nodes=self.leaves,
            min_samples_leaf=self.leaf_size,
            max_features=0.3,
            early_stopping=False,
            random_state=seed,
        )
        return model.fit(known, outcome, sample_weight=weight / weight.mean()).predict(wanted)
