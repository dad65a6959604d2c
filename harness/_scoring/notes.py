"""What a reader of an evaluation's table needs to be told."""

import datetime as dt
import shlex
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from harness._base.advice import retry_with
from harness._base.errors import counted, listed
from harness._hub.config.layout import STRATUM, Layout
from harness._hub.truth.join import Index
from harness._hub.truth.outcomes import DATE
from harness._observations.calendar import WEEKDAYS
from harness._scoring import compare, metrics
from harness._scoring.dominance import dominant_observation
from harness._scoring.scores import Scores
from harness._tables.grouping import group_frame

_FAR_OFF = 30
"""If every model is off by this factor, the forecasts and the truth likely differ in unit."""
_MOST_MODELS_NAMED = 3


def describe(evaluation: Scores, remarks: Iterable[str]) -> Iterator[str]:
    """Yield the notes: what was left out, the `remarks` on the truth, then notes on the scores."""
    for reason, rows in evaluation.left_out.groupby("reason", sort=True):
        yield f"{_forecasts(rows['n'].sum())} left out: {reason} ({_whose(rows)})."
    yield from remarks
    if not evaluation.is_empty:
        yield from filter(None, [dominant_observation(evaluation)])
        yield from _comparison(evaluation)
        yield from _apart(evaluation)
        yield from _distributions(evaluation)
        if "point" in evaluation.columns:
            yield from _points(evaluation)


def _whose(left_out: pd.DataFrame) -> str:
    """The models that lost the most forecasts, from a row for each `model` with its count `n`."""
    if len(left_out) == 1:
        return str(left_out["model"].iloc[0])
    most = left_out.sort_values("n", ascending=False, kind="stable").head(_MOST_MODELS_NAMED)
    parts = [f"{n:,} from {model}" for model, n in zip(most["model"], most["n"], strict=True)]
    if others := len(left_out) - len(most):
        parts.append(f"and the rest from {counted(others, 'other model')}")
    return ", ".join(parts)


def gaps(scored: pd.DataFrame, unmatched: pd.DataFrame | None, layout: Layout) -> Iterator[str]:
    """The horizons, locations, strata and models of which no forecast has an observation."""
    if unmatched is None or unmatched.empty or scored.empty:
        return
    for name in filter(None, (layout.horizon, layout.location, *layout.others, "model")):
        codes = np.setdiff1d(unmatched[name].array.codes, np.unique(scored[name].array.codes))
        if len(lost := unmatched[name].array.categories[codes[codes >= 0]]):
            yield f"Nothing is scored for {name} {listed(lost, 8)}, as there are no observations."


def places(scored: pd.DataFrame, unmatched: pd.DataFrame | None, index: Index) -> str | None:
    """Advice, if the forecasts and the truth seem to have different names for their places."""
    layout = index.dating.layout
    location = layout.location or ""
    if unmatched is None or unmatched.empty or location not in index.outcomes.keys:
        return None
    observed = set(index.outcomes.keys[location].used())
    forecast = {*unmatched[location].dropna().unique(), *scored[location].dropna().unique()}
    unknown = sorted(forecast - observed)
    spare = sorted(observed - forecast - layout.known.get(location, frozenset()))
    # A few places that each side lacks are ordinary, unless they pair up.
    if not (unknown and spare) or (2 * len(unknown) < len(forecast) and len(spare) != len(unknown)):
        return None
    return (
        f"The forecasts are for {listed(unknown, 3)}, and the truth for {listed(spare, 3)}. If "
        "these are the same places, pair them in a file of two columns and give it as "
        "--location-map FILE, or name another column of the truth with --location-column."
    )


def dating(scored: pd.DataFrame, unmatched: pd.DataFrame | None, index: Index) -> Iterator[str]:
    """A note on why no forecast's date is in the truth, or on how target dates were inferred."""
    layout, calendar = index.dating.layout, index.dating.calendar
    if layout.target_date and scored.empty and unmatched is not None:
        asked = unmatched[layout.target_date].dropna().astype("datetime64[ns]")
        days = sorted(filter(None, index.outcomes.keys[DATE].used()))
        if len(asked) and days and not len(index.unfinished):
            weekdays = {WEEKDAYS[dt.date.fromisoformat(day).weekday()] for day in days}
            own = asked.iloc[0].day_name()
            yield (
                f"The forecasts' weeks end on {own}, but the truth's on {listed(weekdays)}. If it "
                f"dates a week by its first day:\n  {retry_with(dated='start')}"
                if len(weekdays) == 1 and own not in weekdays and len(days) > 1
                else f"The forecasts are for {asked.min().date()} to {asked.max().date()}, and the "
                f"truth runs from {days[0]} to {days[-1]}."
            )
    elif not layout.target_date and layout.horizon and layout.cutoff and calendar and len(scored):
        cutoff = scored[layout.cutoff].iloc[0].date()
        if calendar.period == "weekly" and cutoff.weekday() != calendar.week_ends:
            date = index.dating.period(index.dating.target_date(cutoff, 1))
            yield f"The truth has {calendar}, so horizon 1 of {cutoff} is taken to end on {date}."


def _apart(scores: Scores) -> Iterator[str]:
    """A note on the models that cannot be compared with the rest: why, and how to rank them."""
    linked = scores.linked_models
    if linked.all():
        return
    causes = [
        name
        for name in scores.task_ids
        if scores.linked_without(name).sum() > linked.sum()  # They would meet but for this id.
    ]
    models = scores.frame["model"].array.categories
    sentences = [
        f"No relative skill for {listed(models[~linked])}: no forecast is shared with "
        + ("the baseline or its rivals" if scores.baseline else "the other models")
        + (f", as {' or '.join(causes)} differs." if causes else ".")
    ]
    for cause in causes:
        # A hub declares its task ids, but a table's are guessed.
        if cause in scores.layout.others and cause not in scores.layout.known:
            option = shlex.quote(f"unused={cause}")
            sentences.append(
                f"If {cause} does not say what is forecast, add --forecast-column {option}."
            )
    remaining = ~linked
    while remaining.any():
        group = compare.linked(scores.shared_units, int(remaining.argmax()))
        remaining &= ~group
        if group.sum() > 1:
            option = _option_selecting(scores, group)
            sentences.append(f"To rank {listed(models[group])} in a table apart, add {option}.")
    yield " ".join(sentences)


def _option_selecting(scores: Scores, group: np.ndarray) -> str:
    """The option that leaves only the models of `group`: their horizons, or else their names."""
    models, horizon = scores.frame["model"].array, scores.layout.horizon
    if horizon in scores.frame:
        horizons, is_own = scores.frame[horizon], group[models.codes]
        own = sorted(horizons[is_own].dropna().unique())
        if own and not horizons[~is_own].isin(own).any():
            return f"--horizons={','.join(map(str, own))}"
    option = f"--model {shlex.quote(','.join(models.categories[group]))}"
    return f"{option} in place of --baseline" if scores.options.baseline else option


def _forecasts(count: int) -> str:
    return counted(count, "forecast")


def _comparison(evaluation: Scores) -> Iterator[str]:
    wanted, frame, cutoff = evaluation.options.baseline, evaluation.frame, evaluation.layout.cutoff
    unscaled = "relative scores compare each model with all the others"
    if evaluation.baseline and not wanted:
        yield f"The baseline is {evaluation.baseline}, going by its name. --baseline sets another."
    elif wanted and not evaluation.baseline:
        yield f"The baseline {wanted} has no scored forecasts here, so {unscaled}."
    elif not wanted and len(evaluation.models) > 1 and evaluation.options.guess_baseline:
        yield f"There is no --baseline, so {unscaled}."
    cutoffs = frame[cutoff].nunique() if cutoff else 0
    if len(evaluation.models) > 1 and cutoffs < compare.FEWEST_CUTOFFS:
        yield (
            "The relative scores have no 95% intervals, since those need at least "
            f"{compare.FEWEST_CUTOFFS} cutoffs."
        )
    elif len(evaluation.models) > 1 and cutoffs < compare.ROUGH_BELOW_CUTOFFS:
        yield f"With only {cutoffs} cutoffs, the 95% intervals of relative scores are rough."
    for name in evaluation.task_ids:
        is_kind = name == "target_type" or "scenario" in name or STRATUM.fullmatch(name)
        if is_kind and frame[name].nunique() > 1:
            yield f"The scores pool several values of {name}; --by {name} keeps them apart."
    is_compared = evaluation.compared_models[frame["model"].array.codes]
    if optional := int((is_compared & ~evaluation.expected).sum()):
        yield (
            "Participation, the share of the forecasts that a model made, does not count "
            f"{_forecasts(optional)} that few models made or whose horizon is negative. Such "
            "forecasts are scored, but no model loses its rank for skipping them."
        )


def _distributions(evaluation: Scores) -> Iterator[str]:
    frame = evaluation.frame
    if "point_only" in frame and frame["point_only"].any():
        models = listed(sorted(frame["model"][frame["point_only"]].unique()))
        yield f"For a model that gives only point forecasts, WIS is the absolute error: {models}."
    if "dips" in frame and (dips := int(frame["dips"].sum())):
        yield (
            f"In {_forecasts(dips)}, a quantile lies below the one before it, but by under 1%. "
            "Such forecasts are scored as given."
        )
    if evaluation.levels and not metrics.is_symmetric(np.array(evaluation.levels)):
        yield (
            "The levels do not pair up into central intervals, so dispersion, overprediction "
            "and underprediction are empty."
        )
    if evaluation.output_type == "sample" and "crps" in frame:
        if "dss" not in frame:
            yield "--output-type sample adds dss, energy_score and variogram_score, which are slow."
        elif flat := int(frame["dss"].isna().sum()):
            yield f"dss leaves out {_forecasts(flat)} whose draws are all equal."
    if "energy_score" in frame:
        joint = group_frame(frame, ["model", *evaluation.compound])[0]
        if lost := int(joint.max() + 1 - frame["energy_score"].notna().sum()):
            yield (
                f"There are no joint scores for {counted(lost, 'set')} of draws whose sample ids "
                "do not match, or whose size is over the limit."
            )
        if len(np.unique(np.bincount(joint))) > 1:
            yield "Joint samples differ in length, and their scores grow with it."
    if "log_score" in frame and (impossible := np.isinf(frame["log_score"]).sum()):
        yield f"{_forecasts(impossible)} gave what happened no chance; their log_score is infinite."
    if evaluation.output_type == "pmf" and evaluation.metric == "log_score":
        yield "The categories have no order, so there is no rps; --categories can give one."
    if evaluation.options.scale == "log" and "point" not in evaluation.columns:
        yield "--scale log does not apply to probabilities."


def _points(evaluation: Scores) -> Iterator[str]:
    point, observed = evaluation.column("point"), evaluation.column("observed")
    has_point = ~np.isnan(point)
    if not has_point.all():
        yield f"No point scores for {_forecasts((~has_point).sum())} without a median or mean."
    model = evaluation.frame["model"].array.codes[has_point]
    forecast_total = np.bincount(model, np.abs(point[has_point]))
    observed_total = np.bincount(model, np.abs(observed[has_point]))
    is_positive = observed_total > 0
    if has_point.any() and observed_total.max() > 0 and evaluation.options.scale != "log":
        factors = forecast_total[is_positive] / observed_total[is_positive]
        if factors.min() > _FAR_OFF or 0 < factors.max() < 1 / _FAR_OFF:
            factor = np.format_float_positional(np.median(factors), 2, fractional=False, trim="-")
            yield f"Forecasts are about {factor} times the truth; check its unit."
    if evaluation.options.scale == "log":
        if floored := evaluation.column("floored").sum():
            yield f"The log scale takes negative values as 0, which affects {_forecasts(floored)}."
    elif floored := int((has_point & ((point < 0) | (observed < 0))).sum()):
        yield f"RMSLE takes negative values as 0, which affects {_forecasts(floored)}."
    for metric, value in (("MAPE", 0), ("Accuracy", -1)):
        if count := int((has_point & (observed == value)).sum()):
            yield (
                f"{metric} leaves out {_forecasts(count)} whose observation is {value}, since it "
                "would divide by zero."
            )
