"""`harness.check`: small, named tests of whether a submission keeps the contract."""

import os
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from harness._backtest.tasks import known_tasks
from harness._base.errors import HarnessError, listed, log, unknown
from harness._base.text import one_line
from harness._execution.outcome import Outcome
from harness._execution.pool import open_executor
from harness._plugins.output import GAPS
from harness._plugins.precomputed import Files
from harness._plugins.registry import load_registry
from harness._plugins.submission import Submission
from harness._sources.catalog import resolve_data_dir
from harness._teams import probes
from harness._teams.trial import Trials

_CONTRACT = ("runs", "shapes", "finite", "ordered")
# Enough for a program's last error, and little enough for a cell of a table.
_PRINTED_CHARACTERS_SHOWN = 300
# The first round of a new hub can have this few periods of history.
_FIRST_ROUND_HISTORY = 2
_MIN_HISTORY_HINT = "Set `needs = Needs(min_history=...)`"


class _Skip(Exception):
    """A check cannot be made. The argument says why."""


class _Examination:
    """The checks of one submission. Each returns what is wrong, or "" if the check passes."""

    def __init__(self, trials: Trials) -> None:
        self._trials = trials

    def contract(self, name: str) -> str:
        """Check one rule of `_CONTRACT`. All of them are judged from the same run.

        A run stops at the first rule that it breaks, so the rules after that one are skipped.
        """
        outcome = self._first
        if outcome.status == "ok":
            return ""
        breach = outcome.answer.get("check", "runs")
        if breach not in _CONTRACT:
            breach = "runs"
        if name == breach:
            return _explained(outcome)
        if _CONTRACT.index(name) > _CONTRACT.index(breach):
            raise _Skip(f"`{breach}` failed.")
        return ""

    def same_seed(self) -> str:
        return "" if self._is_repeatable else "Two runs differ. Seed all chance with request.seed."

    def input_untouched(self) -> str:
        changed = self._first_or_skip().answer.get("input_changed")
        return "It changes its history. Work on a copy." if changed else ""

    def short_series(self) -> str:
        length = self._trials.short_length
        if fault := self._copes(length=length):
            return f"With {length} periods: {fault} {_MIN_HISTORY_HINT}."
        # Few tasks begin with less history than that, so failing there is only worth a warning.
        has_minimum = self._trials.needs.min_history > 1
        if not has_minimum and (fault := self._copes(length=_FIRST_ROUND_HISTORY)):
            log.warning(
                "The model fails with %d periods of history, as a hub's first round can have: "
                "%s\n%s, so that such cutoffs are skipped.",
                _FIRST_ROUND_HISTORY,
                fault,
                _MIN_HISTORY_HINT,
            )
        return ""

    def all_zeros(self) -> str:
        return self._copes(change=lambda values, period: np.zeros_like(values))

    def gaps(self) -> str:
        def with_gaps(values: np.ndarray, period: int) -> np.ndarray:
            values[-3 * period, 0] = np.nan
            values[-11 * period : -8 * period, 1] = np.nan
            values[: len(values) // 3, 2] = np.nan
            return values

        return self._copes(change=with_gaps)

    def corrections(self) -> str:
        def with_corrections(values: np.ndarray, period: int) -> np.ndarray:
            values[-period:, 0] *= -1
            values[-4 * period : -3 * period, 1] *= -1
            return values

        fault = self._copes(change=with_corrections)
        return f"With negative counts: {fault}" if fault else ""

    def no_future(self) -> str:
        # This comes first, since only a second run can read a file that the first wrote.
        is_repeatable = self._is_repeatable
        if files := self._trials.carried_files:
            return (
                f"It carries state between runs through {listed(files)}, so it can see the future. "
                "Work from the history alone."
            )
        if not is_repeatable:
            raise _Skip("`same_seed` failed.")
        outcome = self._trials.run(action=partial(probes.watch_for_leaks, _truth_places()))
        return outcome.answer.get("leak", "") if outcome.status == "ok" else _explained(outcome)

    @cached_property
    def _first(self) -> Outcome:
        return self._trials.run(action=probes.watch_input)

    def _first_or_skip(self) -> Outcome:
        if self._first.status != "ok":
            raise _Skip("It gives no forecast for ordinary data.")
        return self._first

    @cached_property
    def _is_repeatable(self) -> bool:
        first, second = self._first_or_skip().output, self._trials.run().output
        return bool(
            first and second and np.array_equal(first.values, second.values, equal_nan=True)
        )

    def _copes(self, **trial: object) -> str:
        """Run the model on awkward data, and return what is wrong, or "" if it copes.

        A model copes if it gives a forecast, or says why it gives none. `trial` holds the arguments
        of `Trials.run`.
        """
        self._first_or_skip()
        outcome = self._trials.run(**trial)  # type: ignore[arg-type]
        if outcome.status == "failed" and outcome.answer.get("check") != "declined":
            return _explained(outcome)
        failed = outcome.output.failed if outcome.output else {}
        silent = [location for location, reason in failed.items() if reason == GAPS]
        hint = "Fill the gaps, or name the location in `Forecast(failed=...)`."
        return f"The forecast is NaN for {listed(silent)}. {hint}" if silent else ""


_CHECKS: dict[str, Callable[[_Examination], str]] = {
    **{name: partial(_Examination.contract, name=name) for name in _CONTRACT},
    "same_seed": _Examination.same_seed,
    "input_untouched": _Examination.input_untouched,
    "short_series": _Examination.short_series,
    "all_zeros": _Examination.all_zeros,
    "gaps": _Examination.gaps,
    "corrections": _Examination.corrections,
    "no_future": _Examination.no_future,
}


def check(submission: str, *, checks: str | Sequence[str] = ()) -> pd.DataFrame:
    """Try a submission on small simulated datasets, among them short, empty and gappy ones.

    Args:
        submission: its id, such as `acme-drift`.
        checks: the names of those to run; all by default.

    Returns:
        A row per check: `check`, `status` (`passed`, `failed` or `skipped`) and `detail`. The
        first, `loads`, is always there.
    """
    names = [checks] if isinstance(checks, str) else list(checks)
    for name in names:
        if name not in ("loads", *_CHECKS):
            raise unknown("check", name, ["loads", *_CHECKS])
    chosen = [name for name in _CHECKS if name in names or not names]
    return pd.DataFrame(_results(submission, chosen), columns=["check", "status", "detail"])


def _results(name: str, checks: Sequence[str]) -> Iterator[tuple[str, str, str]]:
    registry = load_registry()
    if name in registry.broken:
        yield "loads", "failed", one_line(registry.broken[name])
        return
    submission = registry.get(name)
    with open_executor() as executor, TemporaryDirectory(prefix="harness-") as scratch:
        trials = Trials(submission, registry, executor, Path(scratch))
        if trials.verdict:
            yield "loads", trials.verdict.status, _explained(trials.verdict)
            return
        yield "loads", "passed", ""
        if submission.settings.files:
            yield from _file_results(submission)
            return
        examination = _Examination(trials)
        for check_name in checks:
            try:
                fault = _CHECKS[check_name](examination)
                yield check_name, "failed" if fault else "passed", fault
            except _Skip as reason:
                yield check_name, "skipped", str(reason)


def _file_results(submission: Submission) -> Iterator[tuple[str, str, str]]:
    """Files cannot be rerun on other data, so all there is to check is that they can be read."""
    files = Files(submission.folder / str(submission.settings.files), **submission.settings.params)
    faults = [] if files.paths else ["The folder holds no table."]
    for path in files.paths:
        try:
            files.read(path)
        except HarnessError as error:
            faults.append(one_line(error))
    yield "readable", "failed" if faults else "passed", " ".join(faults)


def _explained(outcome: Outcome) -> str:
    """Why a run failed, with the last line of the team's own code in the traceback."""
    lines = outcome.log.replace(os.sep, "/").splitlines()
    frames = [line.strip() for line in lines if line.startswith('  File "')]
    own = [frame for frame in frames if "/submissions/" in frame]
    if own:
        place = own[-1].split("/submissions/")[-1]
        return f"{outcome.reason} (submissions/{place})".replace('"', "")
    if outcome.reason.startswith("The command exited"):
        printed = one_line(outcome.log.partition("Traceback")[0])
        return f"{outcome.reason} It printed: {printed[-_PRINTED_CHARACTERS_SHOWN:]}"
    return outcome.reason


def _truth_places() -> list[Path]:
    """The files and folders in which a model could find data from after its cutoff."""
    places = [resolve_data_dir(None), Path("forecasts"), Path("suites"), Path("target-data")]
    for keys, path in known_tasks().values():
        places += [path.parent / str(keys[key]) for key in ("data", "hub") if key in keys]
    return [place.resolve() for place in places]
