"""The arithmetic of attribution, on the grid of scores for one location and one metric.

A grid is an array of model x setting x length, NaN where there is no score. Settings belong to
their model: setting 2 of one has nothing to do with setting 2 of another.
"""

import warnings

import numpy as np
import pandas as pd

DIMENSIONS = ("model", "tuning", "length")
SOURCES = (*DIMENSIONS, "interactions")


def normalised(losses: np.ndarray, by_rank: bool = False) -> np.ndarray:
    """Scores from 0 for the grid's worst loss to 1 for its best, linear in the loss or its rank."""
    losses = np.where(np.isfinite(losses), losses, np.nan)
    if np.isnan(losses).all():
        return losses
    if by_rank:
        losses = pd.Series(losses.ravel()).rank().to_numpy().reshape(losses.shape)
    return (np.nanmax(losses) - losses) / ((np.nanmax(losses) - np.nanmin(losses)) or 1)


def typical_scores(scores: np.ndarray, length: int) -> tuple[np.ndarray, np.ndarray]:
    """Each model's baseline setting, and that setting's score, as two arrays by model.

    The baseline setting is the one whose score is nearest to the model's mean over its settings.
    `length` is the position of the history length at which they are compared.
    """
    at_length = scores[:, :, length]
    with warnings.catch_warnings(action="ignore"):
        distance = np.abs(at_length - np.nanmean(at_length, axis=1, keepdims=True))
    settings = np.argmin(np.nan_to_num(distance.round(12), nan=np.inf), axis=1)
    return settings, at_length[np.arange(len(scores)), settings]


def one_at_a_time(scores: np.ndarray, model: int, length: int) -> tuple[np.ndarray, np.ndarray]:
    """The improvement and the variation along each of `DIMENSIONS`, with the other two fixed.

    Improvement is the best score minus the baseline's, and variation is the best minus the worst.
    `model` and `length` are the baseline's positions in the grid.
    """
    settings, typical = typical_scores(scores, length)
    if np.isnan(typical[model]):
        return np.full(3, np.nan), np.full(3, np.nan)
    lines = (typical, scores[model, :, length], scores[model, settings[model], :])
    best, worst = (np.array([end(line) for line in lines]) for end in (np.nanmax, np.nanmin))
    return best - typical[model], best - worst


def variance_shares(scores: np.ndarray) -> np.ndarray:
    """The share of the whole grid's variance due to each of `SOURCES`; they add up to 1.

    Models weigh the same however many settings they have. A setting counts only if it has a
    score at every length, which keeps the parts independent.
    """
    blocks = [block[~np.isnan(block).any(axis=1)] for block in scores]
    blocks = [block for block in blocks if len(block)]
    if not blocks:
        return np.full(4, np.nan)
    by_model_and_length = np.array([block.mean(axis=0) for block in blocks])
    grand = by_model_and_length.mean()
    total = np.mean([((block - grand) ** 2).mean() for block in blocks])
    parts = [
        by_model_and_length.mean(axis=1).var(),
        np.mean([block.mean(axis=1).var() for block in blocks]),
        by_model_and_length.mean(axis=0).var(),
    ]
    return np.array([*parts, max(total - sum(parts), 0)]) / total if total else np.full(4, np.nan)
