"""Small steps that several models share."""

import numpy as np
import pandas as pd


def filled(values: pd.DataFrame) -> np.ndarray:
    """Dates x locations, with each gap filled by the last report, or by zero before the first."""
    return values.ffill().fillna(0.0).to_numpy()


def column_quantiles(values: np.ndarray, levels: np.ndarray | tuple[float, ...]) -> np.ndarray:
    """Location x level, by linear interpolation, ignoring NaN in rows x locations.

    The same as `np.nanquantile`, which loops over the columns in Python.
    """
    ordered = np.sort(values.T, axis=1)
    last = np.maximum(np.isfinite(ordered).sum(axis=1) - 1, 0)[:, None]
    position = last * np.asarray(levels)
    index = position.astype(np.intp)
    below = np.take_along_axis(ordered, index, axis=1)
    above = np.take_along_axis(ordered, np.minimum(index + 1, last), axis=1)
    return below + (position - index) * (above - below)


def neighbor_pairs(adjacency: pd.DataFrame, locations: pd.Index) -> tuple[np.ndarray, np.ndarray]:
    """The positions in `locations` of both ends of each border, where both are among them."""
    place = locations.get_indexer(adjacency["location"])
    neighbor = locations.get_indexer(adjacency["neighbor"])
    both_known = (place >= 0) & (neighbor >= 0)
    return place[both_known], neighbor[both_known]


def truth_on(target_dates: np.ndarray, target: pd.DataFrame) -> np.ndarray:
    """Round x location x step: the target on `target_dates` (round x step), or NaN if unknown."""
    values = target.reindex(pd.DatetimeIndex(target_dates.ravel())).to_numpy(float)
    return values.reshape(*target_dates.shape, -1).transpose(0, 2, 1)


def pinball_loss(quantiles: np.ndarray, truth: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """The mean loss over the levels, which are the last axis. It has the shape of `truth`."""
    errors = truth[..., None] - quantiles
    return (errors * np.where(errors < 0, levels - 1, levels)).mean(axis=-1)
