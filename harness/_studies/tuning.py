"""What tuning gains when each setting is chosen beforehand, beside its gain in hindsight."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from harness._plugins.submission import Submission

COLUMNS = ["window", "model", "untuned_wis", "real_gain", "hindsight_gain"]


def variants(model: Submission, settings: int, rounds: int, rows: int | None) -> list[Submission]:
    """An untuned and a tuned variant of the model, or neither if there is nothing to tune.

    At each cutoff, the tuned one chooses among `settings` settings by their scores in `rounds`
    earlier rounds. Both see `rows` periods of history, or all if that is None.
    """
    if not (rounds and model.settings.search):
        return []
    tune = {"settings": settings, "rounds": rounds}
    return [
        model.changed(f"{model.id}_untuned", history_length=rows, tune=None),
        model.changed(f"{model.id}_tuned", history_length=rows, tune=tune),
    ]


def gains(summary: pd.DataFrame, grid: Mapping[str, Sequence[str]]) -> pd.DataFrame:
    """The percentage by which tuning lowers each model's WIS, in reality and in hindsight.

    `grid` gives, for each model, the ids of the variants that ran its sampled settings.
    """
    scores, rows = summary.set_index("model"), []
    for model, ids in grid.items():
        if (untuned := f"{model}_untuned") in scores.index:
            # A variant is compared only if it made as many forecasts as the untuned model.
            wis = scores["wis"].where(scores["n"] == scores.loc[untuned, "n"])
            found = wis.get(f"{model}_tuned", np.nan), wis.reindex([untuned, *ids]).min()
            rows.append((model, wis[untuned], *(100 * (1 - np.array(found) / wis[untuned]))))
    return pd.DataFrame(rows, columns=COLUMNS[1:])
