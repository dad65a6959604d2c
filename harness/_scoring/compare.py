"""Comparing models on the forecasts that they share.

The method is that of Cramer et al., "Evaluation of individual and ensemble probabilistic forecasts
of COVID-19 mortality in the United States".

A unit is one thing to be forecast, such as one location at one cutoff and horizon. A cell is a
group of units that are added up together, such as all the units of one cutoff.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

FEWEST_CUTOFFS = 3
"""With fewer cutoffs than this to resample, no interval is given."""
FEWEST_CONCLUSIVE_CUTOFFS = 6
"""A clear lead needs this many. With five, one of two equal models wins all over 5% of the time."""
ROUGH_BELOW_CUTOFFS = 10
"""With fewer cutoffs than this, a note warns that the intervals are rough."""
_FAR_FEWER = 0.75
"""If the baseline has under this share of a model's cutoffs, its count sets the interval width."""
_FEWEST_BLOCKS = 4
"""Resamples of fewer blocks than this are too much alike."""
_EXACT_BELOW_PAIRS = 50
"""R's signed-rank test is exact below this many pairs, and we match its p-values."""
_RESAMPLES = 1000
_SEED = 20200718
_MOST_CELLS = 50_000
"""Resamples are worked on this many numbers at a time, which fit in the processor's cache."""


@dataclass(frozen=True)
class Overlap:
    """Sums over shared units, for cells x models x models.

    `sums[c, i, j]` is model i's total score on the units of cell c that j also forecast, and
    `counts[c, i, j]` is the number of those units.
    """

    sums: np.ndarray
    counts: np.ndarray

    def total(self, starts: np.ndarray) -> "Overlap":
        """Runs of cells added together, each run beginning at one of `starts`."""
        return Overlap(np.add.reduceat(self.sums, starts), np.add.reduceat(self.counts, starts))

    def __getitem__(self, cells: slice) -> "Overlap":
        return Overlap(self.sums[cells], self.counts[cells])

    def __hash__(self) -> int:
        return hash(self.sums.tobytes())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Overlap) and all(
            map(np.array_equal, (self.sums, self.counts), (other.sums, other.counts))
        )


def blank_infinite_models(scores: np.ndarray) -> None:
    """In models x units, set all of a model's scores to NaN if one of them is infinite.

    An infinite score cannot be put in a ratio, so that model is not compared at all.
    """
    scores[np.isinf(scores).any(axis=1)] = np.nan


def overlap(scores: np.ndarray, starts: np.ndarray) -> Overlap:
    """Sum each model's scores over the units that it shares with each other model.

    `scores` is models x units, with NaN where there is no forecast. A cell is the run of units
    that begins at one of `starts`.
    """
    present = np.isfinite(scores)
    filled = np.where(present, scores, 0.0)
    # Most models forecast the very same units, so the sums against them are worked out only once.
    first_alike: dict[bytes, int] = {}
    alike = [
        first_alike.setdefault(np.packbits(units).tobytes(), model)
        for model, units in enumerate(present)
    ]
    distinct, column = np.unique(alike, return_inverse=True)
    patterns = present[distinct].astype(float)
    sizes = np.diff(starts, append=scores.shape[1])
    sums = np.empty((len(starts), len(scores), len(distinct)))
    counts = np.empty((len(starts), len(distinct), len(distinct)))
    for size in np.unique(sizes):
        cells = np.flatnonzero(sizes == size)
        units = starts[cells, None] + np.arange(size)
        own = filled.take(units, axis=1).swapaxes(0, 1)
        rivals = patterns.take(units, axis=1).swapaxes(0, 1)
        sums[cells] = np.einsum("ciu,cju->cij", own, rivals)
        # `@` uses BLAS, whose last digit can vary with its threads. That is safe for the counts,
        # since whole numbers add up exactly.
        counts[cells] = rivals @ rivals.swapaxes(1, 2)
    return Overlap(sums.take(column, axis=2), counts.take(column, axis=1).take(column, axis=2))


def skill(shared: Overlap, *, is_part: bool = False) -> np.ndarray:
    """Each model's skill: the geometric mean of its score ratios against the models it overlaps.

    Those include the model itself. A rival that scored exactly 0 is left out, as the ratio would be
    infinite; that rival's own skill is 0. The result has the shape (..., models).

    `is_part` says that `shared` covers only some of the cutoffs, as a resample does. Two models may
    then share only a value that was already known, and a score of 0 on it must not make a model's
    whole skill 0. So such a ratio is left out, unless the model has no error anywhere.
    """
    own, rival = shared.sums, shared.sums.swapaxes(-1, -2).copy()
    comparable = (shared.counts > 0) & ((rival > 0) | (own == 0))
    if is_part:
        has_error = np.einsum("...ii->...i", own)[..., None] > 0
        comparable &= (own > 0) | (rival == 0) | ~has_error
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = own / rival
        ratios[~comparable | (own == rival)] = 1
        logs = np.einsum("...j->...", np.log(ratios, out=ratios))
        return np.exp(logs / np.einsum("...j->...", comparable, dtype=np.int32))


def linked(counts: np.ndarray, baseline: int | None) -> np.ndarray:
    """Which models share units with the baseline, directly or through a chain of other models.

    Without a baseline, the model that overlaps the most others takes its place. `counts` has the
    shape (..., models, models).
    """
    shares = counts > 0
    rivals = shares.sum(axis=-1)
    anchor = rivals.argmax(axis=-1) if baseline is None else np.full(rivals.shape[:-1], baseline)
    reached = np.arange(rivals.shape[-1]) == anchor[..., None]
    while True:
        wider = reached | (shares & reached[..., None, :]).any(axis=-1)
        if (wider == reached).all():
            break
        reached = wider
    if baseline is None:
        # If there are several models and no two share a unit, none of them counts as linked.
        some_meet, is_only_model = rivals.max(axis=-1) > 1, rivals.sum(axis=-1) == 1
        reached &= (some_meet | is_only_model)[..., None]
    return reached


def relative_skill(shared: Overlap, baseline: int | None) -> np.ndarray:
    """`skill` over the baseline's; NaN for a model that is not `linked`."""
    return np.where(linked(shared.counts, baseline), _scaled(skill(shared), baseline), np.nan)


def _scaled(theta: np.ndarray, baseline: int | None) -> np.ndarray:
    if baseline is None:
        return theta
    with np.errstate(divide="ignore", invalid="ignore"):
        unit = theta[..., baseline, None]
        return np.where(theta == unit, 1.0, theta / unit)


class Bootstrap:
    """Every model's skill, resampled on the same blocks of consecutive cutoffs.

    `reach` is the number of cutoffs whose forecasts cover the same dates.
    """

    def __init__(self, by_cutoff: Overlap, reach: int) -> None:
        cutoffs, self.models, _ = by_cutoff.sums.shape
        self.total = by_cutoff.total(np.zeros(1, int))
        self.skill_by_cutoff = skill(by_cutoff, is_part=True)
        self.cutoffs = (np.einsum("cii->ci", by_cutoff.counts) > 0).sum(axis=0)
        length = block_length(cutoffs, reach)
        self.span = max(length, reach)
        self.draws = np.full((1, self.models), np.nan)
        if cutoffs >= FEWEST_CUTOFFS:
            self.draws = _draws(by_cutoff, length)

    @np.errstate(divide="ignore", invalid="ignore", over="ignore")
    def interval(self, baseline: int | None) -> np.ndarray:
        """The low and high ends, as 2 x models, of a 95% interval for `relative_skill`."""
        estimate = relative_skill(self.total, baseline)[0]
        percentiles = self._percentiles(baseline)
        widened = estimate * (percentiles / estimate) ** widening(self._blocks(baseline))
        widened = np.where(np.isnan(widened), percentiles, widened)
        # Widening would stretch the long side of skewed resamples far past anything observed.
        lowest, highest = self._supported_range(baseline, estimate, widened)
        low = np.minimum(np.fmax(widened[0], lowest), percentiles[0])
        high = np.maximum(np.fmin(widened[1], highest), percentiles[1])
        return np.array([np.minimum(low, estimate), np.maximum(high, estimate)])

    def _percentiles(self, baseline: int | None) -> np.ndarray:
        """The 2.5th and 97.5th percentiles of the resampled relative skill, as 2 x models.

        They are NaN for a model with too few cutoffs.
        """
        ends = np.full((2, self.models), np.nan)
        draws = np.sort(_scaled(self.draws, baseline), axis=0)
        valid = (~np.isnan(draws)).sum(axis=0)
        tail = (0.025 * valid).astype(int)
        enough = np.flatnonzero((self._cutoffs(baseline) >= FEWEST_CUTOFFS) & (valid > 0))
        ends[:, enough] = draws[tail[enough], enough], draws[(valid - 1 - tail)[enough], enough]
        return ends

    def _supported_range(
        self, baseline: int | None, estimate: np.ndarray, widened: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each model's relative skill at its best cutoff and at its worst.

        A few cutoffs, or ones that all forecast the same dates, may all be lucky. The range then
        also extends, in both directions, as far as the nearer of the `widened` ends.
        """
        by_cutoff = _scaled(self.skill_by_cutoff, baseline)
        best, worst = np.fmin.reduce(by_cutoff), np.fmax.reduce(by_cutoff)
        are_few = self._cutoffs(baseline) < max(FEWEST_CONCLUSIVE_CUTOFFS, 2 * self.span)
        nearer = np.fmin(estimate / widened[0], widened[1] / estimate)
        margin = np.where(are_few, np.fmax(nearer, 1), np.nan)
        return np.fmin(best, estimate / margin), np.fmax(worst, estimate * margin)

    def p_values(self, baseline: int) -> np.ndarray:
        """For each model, the two-sided p-value of having the same skill as `baseline`.

        It uses Student's t on the log scale, so that p < 0.05 just when `interval` leaves out 1.
        """
        from scipy.special import stdtr, stdtrit

        estimate, freedom = relative_skill(self.total, baseline)[0], self._blocks(baseline) - 1
        low, high = self.interval(baseline)
        end_towards_one = np.where(estimate > 1, low, high)
        with np.errstate(divide="ignore", invalid="ignore"):
            margins = np.abs(np.log(estimate) / np.log(end_towards_one / estimate))
        margins = np.where((estimate == 1) & ~np.isnan(low), 0, margins)
        return 2 * stdtr(freedom, -margins * stdtrit(freedom, 0.975))

    def _cutoffs(self, baseline: int | None) -> np.ndarray:
        """Each model's number of cutoffs, or the baseline's if that has far fewer."""
        fewer = self.cutoffs if baseline is None else self.cutoffs[baseline]
        return np.where(fewer < _FAR_FEWER * self.cutoffs, fewer, self.cutoffs)

    def _blocks(self, baseline: int | None) -> np.ndarray:
        return np.maximum(self._cutoffs(baseline) / self.span, FEWEST_CUTOFFS)


def skill_interval(by_cutoff: Overlap, baseline: int | None, reach: int) -> np.ndarray:
    return Bootstrap(by_cutoff, reach).interval(baseline)


def p_values(by_cutoff: Overlap, reach: int) -> np.ndarray:
    """Models x models: each against each as the baseline. NaN where there is no interval."""
    bootstrap = Bootstrap(by_cutoff, reach)
    return np.column_stack([bootstrap.p_values(model) for model in range(bootstrap.models)])


def widening(blocks: np.ndarray) -> np.ndarray:
    """The factor by which percentiles of resamples are too narrow, when there are only k blocks.

    It is sqrt(k / (k - 1)) t(k - 1) / z, where t and z are the 97.5% quantiles of Student's and the
    normal distribution. t comes from its Cornish-Fisher series, since scipy is slow to import.
    """
    series = (1.5895, 2.5558, 2.8225, 2.3723, 1.96)
    return np.sqrt(blocks / (blocks - 1)) * np.polyval(series, 1 / (blocks - 1)) / series[-1]


def block_length(cutoffs: int, reach: int) -> int:
    """The number of consecutive cutoffs that the bootstrap draws together as a block.

    A block should hold the cutoffs that forecast the same dates, but leave at least four blocks.
    """
    wanted = max(reach, round(cutoffs ** (1 / 3)))
    return max(1, min(wanted, cutoffs // _FEWEST_BLOCKS))


@lru_cache(maxsize=1)  # A page's verdict asks for the same draws as its table.
def _draws(by_cutoff: Overlap, length: int) -> np.ndarray:
    return np.concatenate(list(_resampled(by_cutoff, _block_weights(len(by_cutoff.sums), length))))


def _resampled(by_cutoff: Overlap, weights: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the skill in each resample, in chunks of resamples x models.

    `weights` is resamples x cutoffs, and says how often each cutoff is drawn.
    """
    models = by_cutoff.sums.shape[1]
    own_sums = np.einsum("cii->ci", by_cutoff.sums)
    own_counts = np.einsum("cii->ci", by_cutoff.counts)
    if (by_cutoff.counts == own_counts[:, :1, None]).all():
        totals = np.einsum("rc,ci->ri", weights, own_sums)
        if (totals > 0).all():
            # With every unit shared, the rivals cancel out of the ratios.
            yield totals / np.exp(np.log(totals).mean(axis=1, keepdims=True))
            return
    # `skill` uses the counts only to see which models overlap. Unless some total is 0, the sums
    # show that too, and the counts need not be resampled.
    is_positive = np.array_equal(by_cutoff.sums > 0, by_cutoff.counts > 0)
    for chunk in np.array_split(weights, 1 + len(weights) * models**2 // _MOST_CELLS):
        sums = np.einsum("rc,cij->rij", chunk, by_cutoff.sums)
        counts = sums if is_positive else np.tensordot(chunk, by_cutoff.counts, 1)
        yield skill(Overlap(sums, counts), is_part=True)


@lru_cache(maxsize=16)
def _block_weights(cutoffs: int, length: int) -> np.ndarray:
    """How often each resample of a circular block bootstrap draws each cutoff."""
    # The legacy generator's stream is frozen, so intervals keep their digits across versions.
    generator = np.random.RandomState(_SEED)
    starts = generator.randint(cutoffs, size=(_RESAMPLES, math.ceil(cutoffs / length), 1))
    drawn = (starts + np.arange(length)).reshape(_RESAMPLES, -1)[:, :cutoffs] % cutoffs
    slots = drawn + cutoffs * np.arange(_RESAMPLES)[:, None]
    counts = np.bincount(slots.ravel(), minlength=_RESAMPLES * cutoffs)
    return counts.reshape(-1, cutoffs).astype(float)


def ranks(values: np.ndarray) -> np.ndarray:
    """Ranks along the last axis, 1 for the lowest, with ties averaged and NaN kept."""
    own, other = values[..., :, None], values[..., None, :]
    tied = np.isclose(own, other, rtol=1e-12, atol=0)
    rank = ((other < own) & ~tied).sum(axis=-1) + (tied.sum(axis=-1) + 1) / 2
    return np.where(np.isnan(values), np.nan, rank)


def signed_rank_p_value(differences: np.ndarray) -> float:
    """Wilcoxon's two-sided test, exact for under 50 pairs without ties or zeros, as in R."""
    from scipy.stats import wilcoxon

    sizes = np.abs(differences[differences != 0])
    if not len(sizes):
        return 1.0
    exact = len(differences) < _EXACT_BELOW_PAIRS and len(np.unique(sizes)) == len(differences)
    return float(
        wilcoxon(differences, correction=True, method="exact" if exact else "approx").pvalue
    )


def holm(p_values: np.ndarray) -> np.ndarray:
    """Adjust p-values for multiple testing, by Holm's step-down method. NaNs are not counted."""
    order = np.argsort(p_values, kind="stable")[: (~np.isnan(p_values)).sum()]
    adjusted = np.full(len(p_values), np.nan)
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return adjusted.clip(max=1)
