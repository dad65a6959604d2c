"""Cross-validation: each example is predicted by a fit that has not seen its outcome's date."""

from collections.abc import Callable

import numpy as np

_FOLDS = 3
_BLOCK_WEEKS = 8


class Folds:
    """Splits the examples into folds, by dealing out blocks of dates in turn.

    Neighbouring dates have similar errors, so they are held out together.

    Args:
        dates: the row of each example's outcome. There must be at least two different rows.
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
            cases: the number of cases, the examples included.
        """
        folds, new = np.unique(self._fold), np.arange(len(self._fold), cases)
        predicted = np.zeros(cases)
        for held in folds:
            unseen = np.r_[np.flatnonzero(self._fold == held), new]
            predicted[unseen] += fit(np.flatnonzero(self._fold != held), unseen)
        predicted[new] /= len(folds)
        return predicted
