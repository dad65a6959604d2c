"""A comparison in words and tables."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from harness._base.errors import counted
from harness._report.comparison.pairing import PARTS, Pairing
from harness._report.document import Block, Column, Heading, Paragraph, TableBlock
from harness._report.series import series_names
from harness._report.wording import change, numbers, shares, signed
from harness._scoring.compare import FEWEST_CONCLUSIVE_CUTOFFS, FEWEST_CUTOFFS

_MEANINGS = {
    "dispersion": "wider intervals",
    "overprediction": "forecasts that were too high",
    "underprediction": "forecasts that were too low",
}


@dataclass(frozen=True)
class Findings:
    pairing: Pairing
    model: str
    other: str
    hub: Path
    leaking: Sequence[str] = ()

    def blocks(self, most_rows: int) -> Iterator[Block]:
        yield Paragraph(" ".join(self._detail()), self._headline())
        if self._is_identical:
            return
        yield from self._parts()
        yield from self._coverage()
        for name, table in self.pairing.breakdowns.items():
            yield from self._breakdown(name, table, most_rows)

    @property
    def _is_identical(self) -> bool:
        return bool(np.allclose(self.pairing.own["wis"], self.pairing.other["wis"], 1e-12, 0))

    @property
    def _cutoffs(self) -> int:
        return int(self.pairing.keys[self.pairing.evaluation.layout.cutoff].nunique())

    @property
    def _clear_gaps(self) -> list[bool]:
        """For the difference and the ratio of WIS, whether the 95% interval rules out a tie.

        An interval that could not be computed is left out of the list.
        """
        difference = self.pairing.overall[["difference_low", "difference_high"]]
        intervals = difference, self.pairing.ratio_interval - 1
        return [bool(low > 0 or high < 0) for low, high in intervals if not math.isnan(low)]

    def _headline(self) -> str:
        overall = self.pairing.overall
        if self._is_identical or not overall["difference"]:
            return f"{self.model} and {self.other} score the same."
        verb = "loses to" if overall["difference"] > 0 else "beats"
        if not self._clear_gaps:
            return f"{self.model} {verb} {self.other}."
        is_clear = all(self._clear_gaps) and self._cutoffs >= FEWEST_CONCLUSIVE_CUTOFFS
        manner = " clearly" if is_clear else ", but not clearly"
        return f"{self.model} {verb} {self.other}{manner}."

    def _detail(self) -> Iterator[str]:
        pairing, overall = self.pairing, self.pairing.overall
        own, other = numbers(overall[["wis", "other_wis"]])
        gap, low, high = signed(overall[["difference", "difference_low", "difference_high"]])
        shared = f"On the {counted(len(pairing.keys), 'forecast')} that both made, its mean WIS is"
        if self._is_identical:
            yield f"{shared} {own}."
        else:
            ends = f" (paired 95% interval: {low} to {high})" if low else ""
            yield f"{shared} {own} against {other}: a difference of {gap}{ends}."
            if overall["other_wis"]:
                yield f"That is {change(overall['wis'] / overall['other_wis'])}."
            # One wild forecast can leave the mean in doubt where nearly all the others agree.
            worse = shares([(pairing.own["wis"] > pairing.other["wis"]).mean()])[0]
            yield f"It is the worse in {worse} of them."
            if len(set(self._clear_gaps)) > 1:
                below, above = map(change, pairing.ratio_interval)
                yield (
                    f"The ratio, by which leaderboards judge, has the interval {below} to {above}; "
                    "only one of the two leaves out a tie, so the evidence is borderline."
                )
            if self._cutoffs < FEWEST_CUTOFFS:
                yield f"An interval needs at least {FEWEST_CUTOFFS} cutoffs."
            elif self._cutoffs < FEWEST_CONCLUSIVE_CUTOFFS:
                yield f"{self._cutoffs} cutoffs are too few to rule out luck."
        yield from (f"{name} is declared to see the future." for name in self.leaking)
        counts = zip((self.model, self.other), pairing.unshared, strict=True)
        if alone := [f"{counted(n, 'forecast')} that only {name} made" for name, n in counts if n]:
            yield f"Left out: {', and '.join(alone)}."

    def _parts(self) -> Iterator[Block]:
        own, other = (
            scores[list(PARTS)].mean(skipna=False)
            for scores in (self.pairing.own, self.pairing.other)
        )
        gaps = own - other
        if gaps.hasnans:
            return
        worst = gaps.idxmax()
        yield Heading("Too high or too low")
        if gaps[worst] > 0:
            yield Paragraph(f"The main weakness of {self.model} is {_MEANINGS[worst]}.")
        scores = numbers([*own, *other])
        yield TableBlock(
            [
                Column("Part of WIS", list(PARTS), is_text=True),
                Column(self.model, scores[: len(PARTS)]),
                Column(self.other, scores[len(PARTS) :]),
                Column("Difference", signed(gaps)),
            ]
        )

    def _coverage(self) -> Iterator[Block]:
        own, other = (
            scores.filter(like="coverage_").mean()
            for scores in (self.pairing.own, self.pairing.other)
        )
        if own.notna().any() or other.notna().any():
            yield Heading("Share of observations within the intervals")
            widths = [f"{name.removeprefix('coverage_')}%" for name in own.index]
            yield TableBlock(
                [
                    Column("Interval", widths, is_text=True),
                    Column(self.model, shares(own)),
                    Column(self.other, shares(other)),
                ]
            )

    def _breakdown(self, name: str, table: pd.DataFrame, most_rows: int) -> Iterator[Block]:
        layout, rows = self.pairing.evaluation.layout, table.head(most_rows)
        kind = {layout.cutoff: "cutoff", layout.location: "location"}.get(name, name)
        losses = table["contribution"].clip(lower=0)
        yield Heading(
            f"By {kind}, worst first: it loses in {(losses > 0).sum():,} of {len(table):,}"
        )
        parts = rows[[f"{part}_difference" for part in PARTS]].fillna(0).to_numpy()
        scores = numbers([*rows["wis"], *rows["other_wis"]])
        lost = losses.head(most_rows).where(lambda loss: loss > 0) / losses.sum()
        yield TableBlock(
            [
                Column(kind, series_names(rows[[name]], layout.location, self.hub), is_text=True),
                Column("WIS", scores[: len(rows)]),
                Column("Other's WIS", scores[len(rows) :]),
                Column("Difference", signed(rows["difference"])),
                Column("Share of losses", shares(lost)),
                Column(
                    "Mostly",
                    [PARTS[gaps.argmax()] if gaps.sum() > 0 else "" for gaps in parts],
                    is_text=True,
                ),
            ],
            splits=False,
        )
