"""What tuning gains when each setting is chosen beforehand, beside its gain in hindsight."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from harness._plugins.submission import Submission

COLUMNS = ["window", "model", "untuned_wis", "real_gain", "hindsight_gain"]


def variants(model: Submission, settings: int, rounds: int, rows: int | None) -> list[Submission]:
    """The model as it stands, and choosing at each cutoff from its record over `rounds` others."""
    if not (rounds and model.settings.search):
        return []
    tune = {"settings": settings, "rounds": rounds}
    return [
        model.changed(f"{model.id}_untuned", history_length=rows, tune=None),
        model.changed(f"{model.id}_tuned", history_length=rows, tune=tune),
    ]


def gains(summary: pd.DataFrame, grid: Mapping[str, Sequence[str]]) -> pd.DataFrame:
    """By how many percent each model's WIS falls. `grid` has the ids of its sampled settings."""
    scores, rows = summary.set_index("model"), []
    for model, ids in grid.items():
        if (untuned := f"{model}_untuned") in scores.index:
            # Only those that made the same forecasts can be compared.
            wis = scores["wis"].where(scores["n"] == scores.loc[untuned, "n"])
            found = wis.get(f"{model}_tuned", np.nan), wis.reindex([untuned, *ids]).min()
            rows.append((model, wis[untuned], *(100 * (1 - np.array(found) / wis[untuned]))))
    return pd.DataFrame(rows, columns=COLUMNS[1:])
