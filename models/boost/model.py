"""The steps of the model, in order.

A case is a location, the date from which it is forecast, and a step ahead. The examples are past
cases whose outcome is known, and the new cases are those that the request asks for.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from harness import Forecast, History, Needs, Request

from .backfill import correct_backfill
from .centre import expected_changes
from .features import describe
from .folds import Folds
from .panel import Cases, Panel, are_counts, rows_in_week, silent_rows, unit_of
from .spread import error_quantiles, error_sizes, tame_upper_tail
from .trees import binned

# The trees learn from this many examples per location, with the total kept between these bounds.
# If the history has more examples than that, a sample of them is used.
_EXAMPLES_PER_LOCATION = 20
_EXAMPLE_BUDGET = (20_000, 60_000)
_FEWEST_OUTCOME_DATES = 3  # one for each fold


class Boost:
    """Forecast the change in the log of the count, with one model for all locations and steps.

    Args:
        trees: the number of trees in each fit of the centre.
        signals: whether to use the other signals.
        backfill: whether to correct the latest values as earlier releases were revised.
        season: whether to use the time of year, where the history is over 14 months long.
    """

    needs = Needs(min_history=6)

    def __init__(
        self, *, trees: int = 60, signals: bool = True, backfill: bool = True, season: bool = True
    ) -> None:
        if trees < 1:
            raise ValueError("trees must be at least 1")
        self.trees, self.signals, self.backfill, self.season = trees, signals, backfill, season

    def forecast(self, history: History, request: Request) -> Forecast:
        locations = history.target.columns
        history = history.wider or history
        history = replace(
            history,
            signals=history.signals if self.signals else {},
            releases=history.releases if self.backfill else None,
        )
        reported = history.target.to_numpy(dtype=float)
        unit = unit_of(reported, history.unit)
        values, doubt = correct_backfill(history, unit)
        panel = Panel(np.maximum(values, 0), rows_in_week(history), unit)

        columns, steps = history.target.columns.get_indexer(locations), np.asarray(request.steps)
        # A series whose reports end early is forecast from its last one, and so further ahead.
        late = np.repeat(silent_rows(reported)[columns], len(steps))
        new = Cases(
            origin=len(values) - 1 - late,
            location=np.repeat(columns, len(steps)),
            step=np.tile(steps, len(columns)) + late,
        )
        shape = (len(columns), len(steps), len(request.quantiles))
        budget = int(np.clip(_EXAMPLES_PER_LOCATION * values.shape[1], *_EXAMPLE_BUDGET))
        examples, weight = panel.examples(steps[-1], budget, np.random.default_rng(request.seed))
        if len(np.unique(examples.origin + examples.step)) < _FEWEST_OUTCOME_DATES:
            failed = dict.fromkeys(locations, "too few reports to learn from")
            return Forecast(quantiles=np.full(shape, np.nan), failed=failed)

        logs = self._log_quantiles(history, request, panel, examples, weight, new, doubt)
        quantiles = np.maximum(np.exp(np.sort(logs, axis=1)) - unit, 0).reshape(shape)
        silent = locations[np.isnan(panel.anchor[-1, columns])]
        return Forecast(
            quantiles=np.round(quantiles) if are_counts(reported, history.unit) else quantiles,
            failed=dict.fromkeys(silent, "no report"),
        )

    def _log_quantiles(
        self,
        history: History,
        request: Request,
        panel: Panel,
        examples: Cases,
        weight: np.ndarray,
        new: Cases,
        doubt: np.ndarray,
    ) -> np.ndarray:
        """New case x level. Arrays over all cases hold the examples first."""
        cases = examples + new
        of_examples, of_new = slice(len(weight)), slice(len(weight), None)
        features = describe(cases, panel, history, self.season)
        longest = max(examples.step.max(), request.steps[-1]) / panel.week
        features = replace(features, weeks_ahead=np.minimum(features.weeks_ahead, longest))
        ranks, change = binned(features.for_trees), panel.change(examples)
        folds = Folds(examples.origin + examples.step, panel.week)
        centre = expected_changes(features, ranks, change, weight, folds, self.trees, request.seed)
        errors = change - centre[of_examples]
        predicted = panel.anchor[cases.origin, cases.location] + centre

        predicted_ranks = binned(pd.DataFrame({"change": centre, "count": predicted}))
        size = error_sizes(np.c_[ranks, predicted_ranks], errors, weight, folds, request.seed)
        counts, levels = np.exp(predicted) / panel.unit, np.asarray(request.quantiles)
        standard_quantiles = error_quantiles(errors / size[of_examples], weight, counts, levels)
        # The examples' errors include neither revisions of the last value nor steps longer than the
        # history, so the spread is widened for both.
        spread = np.hypot(size[of_new], doubt[new.location])
        spread *= np.sqrt(np.maximum(new.step / examples.step.max(), 1))
        logs = predicted[of_new, None] + spread[:, None] * standard_quantiles
        return tame_upper_tail(logs, predicted[of_new], panel.unit)
