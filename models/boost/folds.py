"""Predicting every example by a fit that has not seen its dates."""

from collections.abc import Callable

import numpy as np

_FOLDS = 3
_BLOCK_WEEKS = 8


class Folds:
    """Blocks of neighbouring dates, which share their surprises, dealt in turn to the folds.

    Args:
        dates: the row of each example's outcome. There must be two different ones.
        week: rows in a week.
    """

    def __init__(self, dates: np.ndarray, week: int) -> None:
        _, rank_from_latest = np.unique(-dates, return_inverse=True)
        # A short history gets shorter blocks, so that the folds can share it.
        block_length = np.clip(rank_from_latest.max() // _FOLDS, 1, _BLOCK_WEEKS * week)
        block = rank_from_latest // block_length
        self._fold = block % _FOLDS

    def cross_fit(
        self, fit: Callable[[np.ndarray, np.ndarray], np.ndarray], cases: int
    ) -> np.ndarray:
        """A prediction for each case, the examples first. A new case gets the mean of all fits.

        Args:
            fit: is given the indices of the examples to learn from and of the cases to predict,
                and returns those predictions.
            cases: how many there are, the examples included.
        """
        folds, new = np.unique(self._fold), np.arange(len(self._fold), cases)
        predicted = np.zeros(cases)
        for held in folds:
            unseen = np.r_[np.flatnonzero(self._fold == held), new]
            predicted[unseen] += fit(np.flatnonzero(self._fold != held), unseen)
        predicted[new] /= len(folds)
        return predicted
