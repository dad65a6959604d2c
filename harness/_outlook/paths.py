"""Correlating the forecast errors of many series, as their past changes were correlated.

A total's range depends on this. Were the regions independent, their errors would cancel, and the
range of their sum would be far too narrow.
"""

from collections.abc import Sequence

import numpy as np

# This share of each error's variance is common to all series, whatever the history says. A short
# history says little, and the largest surprises, such as a holiday or a turning point, come to all
# series at once.
_ALWAYS_SHARED = 0.1


def joint_scores(history: np.ndarray, steps: Sequence[int], draws: int, seed: int) -> np.ndarray:
    """Standard normal scores, as series x step x draw, from a history of periods x series.

    Each draw is a sum of past changes, with random weights. The weights are the same for every
    series and step, so the scores are correlated as the changes over those steps were.
    """
    rng = np.random.default_rng(seed)
    # Changes in square roots weigh periods with high counts more than changes in logs would, and
    # those periods matter most to a total.
    roots = np.sqrt(history.clip(0))
    weights = rng.standard_normal((len(roots), draws))
    shared = rng.standard_normal(draws)
    scores = np.empty((roots.shape[1], len(steps), draws))
    for place, step in enumerate(steps):
        changes = np.nan_to_num(roots[step:] - roots[:-step])
        sizes = np.linalg.norm(changes, axis=0)[:, None]
        own = changes.T @ weights[: len(changes)] / np.where(sizes > 0, sizes, 1)
        mixed = np.sqrt(1 - _ALWAYS_SHARED) * own + np.sqrt(_ALWAYS_SHARED) * shared
        scores[:, place] = np.where(sizes > 0, mixed, shared)
    return scores
