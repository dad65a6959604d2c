"""The models of an evaluation in order, and who leads."""

import datetime as dt
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import pandas as pd

from harness._base.errors import listed
from harness._hub.manifest import Entrant, Manifest
from harness._report.absurdities import ABSURD_FACTOR, absurdities
from harness._report.intervals import coverages
from harness._report.ranks import ranks
from harness._report.slices import Slices
from harness._report.wording import change, metric_name
from harness._scoring import compare
from harness._scoring.averages import Groups
from harness._scoring.evaluation import Evaluation
from harness._scoring.summary import RANKED_PARTICIPATION

_PLACINGS = ["mean_rank", "best_share"]
"""These columns leave out the models that see the future, which would displace the others."""
MARKS = {
    "retrospective": (
        "retro",
        "a retrospective run. Its forecasts come from a replay of the hub's rounds, and were not "
        "submitted in real time.",
    ),
    "point_only": ("point", "it gives point forecasts only, so its WIS is its absolute error."),
    "made_elsewhere": (
        "elsewhere",
        "its forecasts were made elsewhere, so nothing checked what data it had seen.",
    ),
    "seen_in_design": (
        "seen",
        "its designers had seen data for some of these dates, so its scores may flatter it.",
    ),
    "leaks": ("leaks", "it is declared to see the future, so it is never ranked."),
    "absurd": (
        "absurd",
        f"some of its forecasts were off by more than {ABSURD_FACTOR} times the highest value "
        "observed in their series.",
    ),
}


@dataclass(frozen=True)
class Verdict:
    headline: str
    detail: str = ""
    leader: str = ""
    is_clear: bool | None = None
    """Whether the gap to the runner-up exceeds its uncertainty; None if that is not known."""


class Standings:
    def __init__(self, evaluation: Evaluation, manifest: Manifest | None = None) -> None:
        self.evaluation, self._manifest = evaluation, manifest
        self.absurdities = dict(absurdities(evaluation))
        self.relative = f"relative_{evaluation.metric}"
        self.table = self._ranked(self._marked(evaluation.summary()))
        self.rows = self.table.set_index("model")
        self.ranked: list[str] = list(self.rows.index[self.rows["rank"].notna()])
        self.leaking: list[str] = list(self.rows.index[self.rows["leaks"]])
        self.unranked = [
            model for model in self.rows.index if model not in (*self.ranked, *self.leaking)
        ]

    @property
    def yardstick(self) -> str:
        return self.evaluation.baseline or "the geometric mean of all models"

    @cached_property
    def slices(self) -> Slices:
        return Slices(self.evaluation, self.leaking)

    @cached_property
    def labels(self) -> dict[str, str]:
        """Each model's name with its marks."""
        labels = {}
        for model, *flags in self.rows[list(MARKS)].itertuples():
            marks = ", ".join(mark for mark, _ in compress(MARKS.values(), flags))
            labels[model] = f"{model} ({marks})" if marks else model
        return labels

    @cached_property
    def coverage(self) -> pd.DataFrame:
        """Each model's coverage, with a column for each width of interval that pages show."""
        models = Groups(self.slices.grid.model, len(self.slices.models))
        held = coverages(self.evaluation)
        return pd.DataFrame(
            {width: models.mean(flags) for width, flags in held.items()}, self.slices.models
        )

    def legend(self) -> list[str]:
        return [
            f"({mark}): {text}" for name, (mark, text) in MARKS.items() if self.rows[name].any()
        ]

    def foremost(self, count: int, also: Iterable[str] = ()) -> list[str]:
        """The baseline and the best models, `count` in all, plus the models in `also`.

        They come in the table's order. A model that sees the future is never included.
        """
        everyone = self.ranked or self.unranked
        baseline = [self.evaluation.baseline] if self.evaluation.baseline else []
        chosen = {*list(dict.fromkeys([*baseline, *everyone]))[:count], *also} - {*self.leaking}
        return [model for model in self.rows.index if model in chosen]

    @cached_property
    def verdict(self) -> Verdict:
        """Who leads, and which horizons, locations or models have no scores for lack of a truth."""
        lead = self._lead()
        return replace(lead, detail=" ".join([lead.detail, *self.evaluation.gaps]).strip())

    def _lead(self) -> Verdict:
        if not self.ranked:
            reason = (
                f"To be ranked, a model must make {RANKED_PARTICIPATION:.0%} of the forecasts, "
                "and be comparable with the others."
            )
            return Verdict("No model is ranked.", reason)
        leader, *others = self.ranked
        context = [*self._against_baseline(leader), *self._retrospective()]
        if self.rows["seen_in_design"][leader]:
            context.append(f"The designers of {leader} had seen data for some of these dates.")
        if not others:
            return Verdict(f"{leader} is the only ranked model.", " ".join(context), leader)
        tied = [model for model in self.ranked if self.rows["rank"][model] == 1]
        if len(tied) > 1:
            return Verdict(f"{listed(tied)} share the lead.", " ".join(context), leader, False)
        gap, is_clear = self._gap(leader, others[0])
        manner = {True: " clearly", False: ", but not clearly", None: ""}[is_clear]
        return Verdict(f"{leader} leads{manner}.", " ".join([gap, *context]), leader, is_clear)

    def _gap(self, leader: str, second: str) -> tuple[str, bool | None]:
        skill, name = self.rows[self.relative], metric_name(self.evaluation.metric)
        gap = (
            f"Its relative {name} is {change(skill[leader] / skill[second])} than that of {second}"
        )
        low, high = self.slices.interval_against(leader, second)
        cutoffs = self.slices.fewer_cutoffs(leader, second)
        if math.isnan(low) or self.rows[f"{self.relative}_low"][[leader, second]].isna().any():
            too_few = f"With fewer than {compare.FEWEST_CUTOFFS} cutoffs"
            return f"{gap}. {too_few}, the uncertainty of that gap is unknown.", None
        gap += f" (paired 95% interval: {change(low)} to {change(high)})"
        if high >= 1:
            return f"{gap}, so the gap is within the uncertainty.", False
        if cutoffs < compare.FEWEST_CONCLUSIVE_CUTOFFS:
            return f"{gap}, but {cutoffs} cutoffs are too few to rule out luck.", False
        if cutoffs < compare.ROUGH_BELOW_CUTOFFS:
            doubt = f"though with {cutoffs} cutoffs the interval is rough"
            return f"{gap}, so the gap exceeds the uncertainty, {doubt}.", True
        return f"{gap}, so the gap exceeds the uncertainty.", True

    def _against_baseline(self, leader: str) -> Iterator[str]:
        baseline = self.evaluation.baseline
        if baseline in self.ranked[:2] and len(self.ranked) > 1:
            yield f"{baseline} is the baseline."
        elif baseline and baseline != leader:
            gain = change(self.rows[self.relative][leader])
            yield f"Its score is {gain} than that of the baseline, {baseline}."

    def _retrospective(self) -> Iterator[str]:
        ours = [model for model in self.ranked if self.rows["retrospective"][model]]
        teams = [model for model in self.ranked if model not in ours]
        ours = [model for model in ours if model != self.evaluation.baseline]
        if ours and ours[0] != self.ranked[0]:
            place = f"{self.rows['rank'][ours[0]]} of {len(self.ranked)}"
            yield f"The best retrospective run, {ours[0]}, ranks {place}."
        elif ours and teams:
            yield f"{ours[0]} is a retrospective run; the best real-time model is {teams[0]}."

    def _marked(self, table: pd.DataFrame) -> pd.DataFrame:
        manifest = self._manifest
        entrants = manifest.entrants if manifest else {}
        entries = [entrants.get(model, Entrant()) for model in table["model"]]
        return table.assign(
            retrospective=table["model"].isin(entrants) & bool(manifest and manifest.replayed_hub),
            point_only=table.get("point_only", False),
            made_elsewhere=[entry.made_elsewhere for entry in entries],
            seen_in_design=[bool(manifest and was_seen(entry, manifest)) for entry in entries],
            leaks=[entry.leaks for entry in entries],
            absurd=table["model"].isin(self.absurdities),
        )

    def _ranked(self, table: pd.DataFrame) -> pd.DataFrame:
        """Add `rank` and sort by it. Unranked models come last, and of them those that leak."""
        if table["leaks"].any():
            fair = self.evaluation.frame["model"].isin(table["model"][~table["leaks"]]).to_numpy()
            others = replace(self.evaluation, frame=self.evaluation.frame[fair]).summary()
            places = others.set_index("model").reindex(index=table["model"], columns=_PLACINGS)
            table = table.assign(**{name: places[name].to_numpy(float) for name in _PLACINGS})
        is_ranked = (table["participation"] >= RANKED_PARTICIPATION) & ~table["leaks"]
        table = table.assign(rank=ranks(table[self.relative].where(is_ranked)))
        return table.sort_values(["leaks", "rank"], kind="stable", ignore_index=True)


def was_seen(entrant: Entrant, manifest: Manifest) -> bool:
    """Whether any forecast is for a day whose data the model's designers had seen."""
    start = dt.timedelta((min(manifest.horizons) - 1) * manifest.period_days + 1)
    end = dt.timedelta(max(manifest.horizons) * manifest.period_days)
    return any(
        first <= cutoff + end and cutoff + start <= last
        for first, last in entrant.design_periods
        for cutoff in manifest.cutoffs
    )
