"""A stored backtest with its scores, and what must be said about them."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import pandas as pd

from harness._base.errors import counted
from harness._observations.calendar import PERIOD_DAYS, UNITS
from harness._report.leaderboard.absences import absences
from harness._report.leaderboard.revisions import flattery
from harness._report.standings import Standings, Verdict
from harness._report.stored import Stored
from harness._scoring.dominance import dominant_observation

_UNITS = {days: f"{UNITS[period]}s" for period, days in PERIOD_DAYS.items()}
_NO_TEAMS = (
    "No team of the hub is ranked, as none gave quantiles or point forecasts that can be scored "
    "in these rounds. To score samples or categories, use `harness score`."
)
_REVISED = (
    "The models saw revised data: the counts as later corrected, not as first published. "
    "Scores in real time would likely be worse."
)


class Leaderboard:
    def __init__(self, stored: Stored, **changes: Any) -> None:
        self.stored, self.manifest = stored, stored.manifest
        outcome = stored.score(**changes)
        scored = outcome.evaluation
        self.standings = Standings(scored, self.manifest) if scored else None
        absurd = self.standings.absurdities.values() if self.standings else ()
        absent = absences(self.manifest.problems, len(self.manifest.cutoffs))
        self._dominant = dominant_observation(scored) if scored else ""
        notes = [note for note in outcome.notes if note != self._dominant]
        self.notes = [*stored.without_paths(absent), *absurd, *notes]

    @property
    def verdict(self) -> Verdict:
        if self.standings:
            return self.standings.verdict
        return Verdict("Nothing could be scored.", "The notes below say why.")

    @property
    def scope(self) -> str:
        """What was forecast, where and when."""
        manifest, cutoffs = self.manifest, self.manifest.cutoffs
        places = counted(len(manifest.locations), "location")
        if self.standings:
            units = self.standings.slices.grid.units
            sizes = {
                name: units[name].nunique() for name in self.standings.evaluation.layout.others
            }
            places += "".join(f" by {n:,} values of {name}" for name, n in sizes.items() if n > 1)
        unit = _UNITS.get(manifest.period_days, "periods")
        span = f"{cutoffs[0]} to {cutoffs[-1]}" if len(cutoffs) > 1 else "".join(map(str, cutoffs))
        return (
            f"{(manifest.description or manifest.target).rstrip('.')}. {places}, "
            f"{counted(len(cutoffs), 'cutoff')} ({span}), "
            f"horizons in {unit}: {_span(manifest.horizons)}."
            + (f" Not scored: {'; '.join(manifest.exclude)}." if manifest.exclude else "")
        )

    @property
    def failed(self) -> list[str]:
        return sorted(
            {problem.model for problem in self.manifest.problems if problem.status == "failed"}
        )

    @property
    def caveats(self) -> list[str]:
        """What belongs next to the verdict, not among the notes."""
        notes = list(filter(None, [self._dominant, *self.manifest.notes]))
        if self.standings:
            left_out = self.standings.evaluation.left_out.sort_values("n", kind="stable")
            reasons = dict(zip(left_out["model"], left_out["reason"], strict=True))
            unscored = (
                model for model in self.manifest.entrants if model not in self.standings.rows.index
            )
            notes[:0] = [
                f"{model} has no score: {reasons[model]}." for model in unscored if model in reasons
            ]
            teams = set(self.stored.models) - set(self.manifest.entrants)
            if teams and teams.isdisjoint(self.standings.rows.index):
                notes.append(_NO_TEAMS)
        return self.stored.without_paths(notes)

    @property
    def provenance(self) -> list[str]:
        manifest = self.manifest
        facts = [f"Data checksum: {manifest.data_checksum}."]
        if manifest.data_credit:
            facts.append(f"Data: {'; '.join(manifest.data_credit).rstrip('.')}.")
        if manifest.replayed_hub and self.standings and not manifest.own_truth:
            facts.append(f"Truth: the hub's {self.standings.evaluation.truth}.")
        if not manifest.data_has_releases:
            facts.append(_REVISED)
        return facts

    @cached_property
    def flattery(self) -> pd.DataFrame | None:
        final = self.stored.on_final_data()
        return flattery(self.standings, final) if final and self.standings else None


def _span(horizons: Sequence[int]) -> str:
    if len(horizons) > 2 and horizons[-1] - horizons[0] == len(horizons) - 1:
        return f"{horizons[0]} to {horizons[-1]}"
    return ", ".join(map(str, horizons))
