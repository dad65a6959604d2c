"""The hubs that `harness backtest` wrote, and how they are to be scored."""

import os
import shlex
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from harness._base.errors import HarnessError, listed, unknown
from harness._base.owned import Owned
from harness._execution.cache import Cache
from harness._hub.config.hub import Hub
from harness._hub.config.selection import Selection
from harness._hub.legacy_hub import is_any_hub, open_hub
from harness._hub.manifest import MANIFEST_FILE, Manifest, read_manifest
from harness._hub.remote import hub_folder
from harness._scoring.field import NothingSelected
from harness._scoring.options import parse_exclusions
from harness._scoring.pipeline import Evaluation, NothingToScore, ScoreOptions, evaluate

FINAL_DATA_SUFFIX = "-final-data"
OWN_TRUTH = "target-data/time-series.parquet"


@dataclass(frozen=True)
class ScoredBacktest:
    evaluation: Evaluation | None
    """None if nothing could be scored."""
    notes: Sequence[str]


@dataclass(frozen=True)
class Stored:
    folder: Path
    manifest: Manifest
    replayed: Hub | None

    @classmethod
    def open(cls, folder: Path, *, loaded: Hub | None = None) -> "Stored":
        """Open the finished backtest in `folder`.

        If the caller has already loaded the replayed hub, passing it as `loaded` saves reading it
        again.
        """
        manifest = read_manifest(folder)
        if manifest is None or not manifest.complete:
            raise HarnessError(
                f"{folder} is not a finished backtest.",
                "Run the backtest again; finished runs come from the cache.",
            )
        rounds = Selection(cutoffs=manifest.cutoffs)
        if (
            manifest.replayed_url
            and manifest.replayed_hub
            and not is_any_hub(manifest.replayed_hub)
        ):
            manifest.replayed_hub = hub_folder(manifest.replayed_url, None, rounds)
        if manifest.replayed_hub and not is_any_hub(manifest.replayed_hub):
            raise HarnessError(
                f"{folder} replays the hub {manifest.replayed_hub}, which is no longer there.",
                "Put it back, or run the backtest again with --hub.",
            )
        if (real := manifest.replayed_hub) is None:
            return cls(folder, manifest, None)
        return cls(
            folder, manifest, loaded if loaded and loaded.path == real else open_hub(real, rounds)
        )

    def intact(self) -> "Stored":
        """Return this backtest, or raise if a forecast or its truth was lost or altered since."""
        if missing := [
            name for name in self._forecast_files() if not (self.folder / name).is_file()
        ]:
            raise self._damage(missing, "missing")
        changed = Owned(self.folder).changed()
        if changed := [
            name for name in changed if name.startswith(("model-output/", "target-data/"))
        ]:
            raise self._damage(changed, "damaged or edited")
        return self

    @property
    def out(self) -> Path:
        return self.folder.parents[1] if len(self.folder.parents) > 1 else self.folder / "../.."

    def command(self, *words: str) -> str:
        """A command line that finds this backtest from the current folder."""
        is_here = self.out.resolve() == Path.cwd()
        return shlex.join([*words, *([] if is_here else ["--out", str(self.out)])])

    def previous(self, model: str) -> Path:
        """Where a backtest keeps the forecasts of `model` that it replaced."""
        return self.out / ".harness" / "previous" / self.manifest.task / model

    @cached_property
    def models(self) -> list[str]:
        """The entrants, and a replay's teams. A folder that a user added is neither."""
        teams = {file.model for file in self.replayed.model_files()} if self.replayed else set()
        return sorted({*self.manifest.entrants, *teams})

    @property
    def sources(self) -> list[Path]:
        real = self.manifest.replayed_hub
        return [*([real] if real else []), *([self.folder] if self.manifest.entrants else [])]

    def options(self) -> ScoreOptions:
        manifest, models, cache = self.manifest, self.models, Cache.of(self.out).folder
        options = ScoreOptions(
            target=manifest.target,
            models=models,
            # No other model may stand in for a failed baseline on the strength of its name.
            guess_baseline=False,
            cache=cache if cache.is_dir() else None,
            cutoffs=frozenset(manifest.cutoffs),
            exclude=parse_exclusions(manifest.exclude),
        )
        if hub := self.replayed:
            options = replace(
                options,
                output_type="quantile",
                teams=[model for model in models if model not in manifest.entrants],
                truth=self.folder / OWN_TRUTH if manifest.own_truth else None,
                horizons=manifest.horizons,
                locations=manifest.locations if hub.layout.location else None,
            )
        return replace(options, baseline=manifest.baseline if manifest.baseline in models else None)

    def score(self, *others: pd.DataFrame, **changes: Any) -> ScoredBacktest:
        """Score the backtest, together with any forecasts in the tables `others`.

        `changes` override the backtest's own `ScoreOptions`, except that exclusions are added to
        its own.
        """
        if not self.sources:
            return ScoredBacktest(None, ["No submission made a forecast."])
        options = self.options()
        changes["exclude"] = [*options.exclude, *changes.get("exclude", ())]
        options = replace(options, **changes)
        first, *rest = self.sources
        try:
            evaluation = _evaluated([self.replayed or first, *rest, *others], options)
        except NothingToScore as error:
            return ScoredBacktest(None, self.without_paths(error.problem.splitlines()))
        unreadable = "\n".join(evaluation.unreadable)
        if unreadable and (
            damaged := [name for name in self._forecast_files() if Path(name).name in unreadable]
        ):
            raise self._damage(damaged, "damaged")
        notes = self.without_paths(note for note in evaluation.notes if note not in evaluation.gaps)
        if options.baseline is None:
            notes.insert(
                0,
                f"The baseline {self.manifest.baseline} made no forecasts, so relative scores "
                "compare each model with all the others.",
            )
        return ScoredBacktest(evaluation, notes)

    def on_final_data(self) -> "Stored | None":
        name = self.manifest.final_data_hub
        return Stored.open(self.folder.with_name(Path(name).name)) if name else None

    def without_paths(self, texts: Iterable[str]) -> list[str]:
        """Replace hubs' paths by their names, so that a page reads the same on every machine."""
        texts = list(texts)
        for hub in filter(None, (self.folder, self.manifest.replayed_hub)):
            for path in (os.path.abspath(hub), str(hub)):
                texts = [text.replace(path, hub.name) for text in texts]
        return texts

    def _forecast_files(self) -> list[str]:
        manifest = self.manifest
        failures = [problem for problem in manifest.problems if problem.status != "locations"]
        absent = {(problem.model, day) for problem in failures for day in problem.cutoffs}
        runs = ((model, day) for model in manifest.entrants for day in manifest.cutoffs)
        return [
            f"model-output/{model}/{day}-{model}.parquet"
            for model, day in runs
            if (model, day) not in absent
        ]

    def _damage(self, names: Sequence[str], state: str) -> HarnessError:
        paths = listed((self.folder / name for name in names), 3)
        first = "Run" if state == "missing" else "Delete what is damaged, and run"
        return HarnessError(
            f"{paths} {'is' if len(names) == 1 else 'are'} {state}.",
            f"{first} the backtest again: {self.command(*self.manifest.command)}",
        )


def _evaluated(sources: Sequence[Path | pd.DataFrame | Hub], options: ScoreOptions) -> Evaluation:
    """Score the sources, falling back on medians if quantiles were asked for and there are none.

    A replay asks for quantiles so as to skip the teams' samples, but its models may give only
    points.
    """
    asked, errors = options.output_type, []
    kinds = [asked, "median"] if asked == "quantile" else [asked]
    for kind in kinds:
        try:
            return evaluate(sources, replace(options, output_type=kind))[0]
        except NothingSelected as error:
            errors.append(error)
    raise NothingToScore(errors[0].problem, errors[0].hint)


def stored_folders(out: Path, task: str | None) -> dict[str, Path]:
    """The folder of each stored backtest by task, or only that of `task`.

    A task's second backtest on final data is not listed, since it is shown on the task's own page.
    """
    found = {path.parent.name: path.parent for path in out.glob(f"forecasts/*/{MANIFEST_FILE}")}
    names = sorted(found.keys() - {name + FINAL_DATA_SUFFIX for name in found})
    if not names:
        raise HarnessError(
            f"There are no stored forecasts in {out / 'forecasts'}.",
            "Run `harness backtest` first, or give --out the folder that it wrote to.",
        )
    if task is not None and task not in names:
        raise unknown("task", task, names, str(out / "forecasts"))
    return {name: found[name] for name in names if task in (None, name)}
