"""Corrections to an ensemble from its own earlier errors.

`rounds` is always round x location x step x level: the ensemble's forecast in each round.
"""

import numpy as np

from .combine import weighted_quantile
from .record import Record

_FAST_HALF_LIFE = 2.0  # in rounds: the short memory
_LARGEST_COMMON_ERROR = 1  # in logs; a larger one is followed as if it were this large
# After this many rounds of evidence, half of a stretch is applied. An interval that is too narrow
# costs more than one that is too wide, so narrowing takes more evidence.
_ROUNDS_TO_WIDEN, _ROUNDS_TO_NARROW = 2.0, 10.0
_STRETCH_LIMITS = (0.25, 4.0)


def follow_errors(
    rounds: np.ndarray, record: Record, levels: np.ndarray, feedback: float
) -> np.ndarray:
    """Shift each round by the share `feedback` of the last round's median error in logs.

    Such an error, common to all locations, tends to persist: members lag behind a wave together,
    and take the same incomplete reports at face value.
    """
    centre = np.maximum(_median(rounds, levels), 0) + record.unit
    errors = np.log((np.maximum(record.truth, 0) + record.unit) / centre)
    shifts = np.zeros(len(rounds))
    for now in range(1, len(rounds)):
        # Only the outcomes that have come in since the round before are followed.
        age = record.known_to[now] - record.dates[now - 1]
        fresh = (age >= np.timedelta64(0, "D")) & (age < record.spacing)
        latest = np.isfinite(errors[now - 1]) & fresh
        if latest.any():
            size = np.sqrt(centre[now - 1][latest])
            shifts[now] = weighted_quantile(errors[now - 1][latest], size, 0.5)
    shifts = shifts.clip(-_LARGEST_COMMON_ERROR, _LARGEST_COMMON_ERROR)
    return rounds * np.exp(feedback * shifts)[:, None, None, None]


def stretch_intervals(
    rounds: np.ndarray, record: Record, levels: np.ndarray, half_life: float
) -> np.ndarray:
    """The last round, with its intervals stretched to have their stated coverage in the past.

    The intervals are stretched between the square roots of the values. The past is weighed with a
    long memory and with a short one, and whichever gives the wider interval holds.
    """
    roots = _root(rounds)
    centre = _median(roots, levels)
    reach, error = roots - centre[..., None], _root(record.truth) - centre
    scored = np.isfinite(error)
    memories = [_outcome_weights(record, scored, length) for length in (half_life, _FAST_HALF_LIFE)]
    stretch = np.ones(len(levels))
    for index, level in enumerate(levels):
        if level != 0.5 and scored.any():
            mirror = np.abs(levels + level - 1).argmin()  # the other end of the same interval
            needed = _stretch_needed(error[scored], reach[scored, index], reach[scored, mirror])
            stretch[index] = _believed(needed, memories, abs(2 * level - 1))
    stretched = centre[-1, ..., None] + stretch * reach[-1]
    # Stretching takes no value below zero, nor a negative one further down.
    return np.maximum(stretched * np.abs(stretched), np.minimum(rounds[-1], 0))


def _outcome_weights(record: Record, scored: np.ndarray, half_life: float) -> np.ndarray:
    """The weight of each outcome that is `scored`. A whole round with no decay sums to 1."""
    rounds, locations, steps = scored.shape
    memory = record.memory(rounds - 1, half_life)[:, None].repeat(locations, axis=1)
    return memory[scored] / (locations * steps)


def _stretch_needed(error: np.ndarray, one_end: np.ndarray, other_end: np.ndarray) -> np.ndarray:
    """The factor at which each interval would just have held its outcome."""
    room = np.maximum(np.sign(error) * one_end, np.sign(error) * other_end)
    return np.abs(error) / np.maximum(room, 1e-12)


def _believed(needed: np.ndarray, memories: list[np.ndarray], coverage: float) -> float:
    """The stretch that gives this coverage, drawn towards 1 where there is little evidence."""
    stretches = np.array([weighted_quantile(needed, memory, coverage) for memory in memories])
    rounds = np.array([memory.sum() for memory in memories])
    if not stretches.any():  # the median itself was right that often, as with sparse counts
        return 1.0
    stretches = stretches.clip(*_STRETCH_LIMITS)
    if stretches.max() > 1:
        return float((stretches ** (rounds / (rounds + _ROUNDS_TO_WIDEN))).max())
    return float(stretches.max() ** (rounds.max() / (rounds.max() + _ROUNDS_TO_NARROW)))


def _root(values: np.ndarray) -> np.ndarray:
    """The square root, which keeps the sign of a negative value."""
    return np.sign(values) * np.sqrt(np.abs(values))


def _median(quantiles: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Along the last axis; it is interpolated if 0.5 is not among the levels."""
    position = float(np.interp(0.5, levels, np.arange(len(levels))))
    below, above = quantiles[..., int(position)], quantiles[..., int(np.ceil(position))]
    return below + position % 1 * (above - below)
