"""A small hub on any calendar, written without the code under test.

A series' value in period number n is 100 + n, plus 1000 for each series before it, so a forecast
shows which period a model saw last.
"""

import datetime as dt
import itertools
import json

import pandas as pd

LEVELS = [0.25, 0.5, 0.75]
TARGET = "wk inc cough"


def day(text):
    return dt.date.fromisoformat(text)


def write_hub(
    path,
    *,
    rounds=("2024-03-02", "2024-03-09", "2024-03-16"),
    horizon_0=0,
    horizons=(0, 1),
    given=None,
    deadline=-3,
    published=None,
    ages=(),
    monthly=False,
    output_types=None,
    earlier=None,
):
    """
    Args:
        horizon_0: days from a round to the date of horizon 0.
        given: the horizons that the teams forecast.
        published: from a period's date to the day of its release; None for no releases.
        earlier: (rounds, horizons) of another entry of `rounds`.
    """

    def date(round_, horizon):
        start = pd.Timestamp(round_) + pd.Timedelta(days=horizon_0)
        step = pd.offsets.MonthEnd(horizon) if monthly else pd.Timedelta(weeks=horizon)
        return (start + step).date()

    dates = [date(rounds[0], h) for h in range(-12, 10)]
    series = list(itertools.product(["north", "south"], ages or [None]))
    truth = pd.DataFrame(
        [
            {"target_end_date": when, "location": place, "age_group": age, "observation": value}
            for s, (place, age) in enumerate(series)
            for value, when in enumerate(dates, 100 + 1000 * s)
        ]
    ).assign(target=TARGET)
    truth = truth.dropna(axis=1)
    released = truth
    if published:
        days = truth["target_end_date"].map(published)
        released = pd.concat([truth[days <= day].assign(as_of=day) for day in sorted(set(days))])
    (path / "target-data").mkdir(parents=True)
    released.to_csv(path / "target-data/time-series.csv", index=False)

    entries = [*([earlier] if earlier else []), (rounds, horizons)]
    for model, error in (("hub-baseline", 8), ("team-good", 1)):
        (path / "model-output" / model).mkdir(parents=True)
        for round_, asked in ((r, hs) for rs, hs in entries for r in rs):
            steps = [(h, date(round_, h)) for h in given or asked]
            rows = pd.DataFrame(steps, columns=["horizon", "target_end_date"]).merge(truth)
            rows = rows.merge(pd.DataFrame({"output_type_id": LEVELS}), how="cross")
            rows = rows.assign(reference_date=round_, output_type="quantile")
            rows["value"] = rows.pop("observation") + error
            rows.to_csv(path / "model-output" / model / f"{round_}-{model}.csv", index=False)

    def entry(own_rounds, own_horizons):
        ids = {
            "reference_date": own_rounds,
            "target": [TARGET],
            "horizon": own_horizons,
            "location": ["north", "south"],
            "age_group": ages,
            "target_end_date": [str(when) for when in dates],
        }
        quantile = {"output_type_id": {"required": LEVELS}, "is_required": True}
        types = {"quantile": quantile, **(output_types or {})}
        task = {
            "task_ids": {n: {"required": None, "optional": list(v)} for n, v in ids.items() if v},
            "output_type": {
                name: {"value": {"type": "double", "minimum": 0}, **spec}
                for name, spec in types.items()
            },
            "target_metadata": [
                {
                    "target_id": TARGET,
                    "target_name": "Coughs",
                    "target_units": "count",
                    "target_keys": {"target": TARGET},
                    "target_type": "continuous",
                    "is_step_ahead": True,
                    "time_unit": "month" if monthly else "week",
                }
            ],
        }
        return {
            "round_id_from_variable": True,
            "round_id": "reference_date",
            "model_tasks": [task],
            "submissions_due": {"relative_to": "reference_date", "start": -6, "end": deadline},
        }

    schema = "https://example.org/v5.0.0/tasks-schema.json"
    config = {"schema_version": schema, "rounds": [entry(*arguments) for arguments in entries]}
    (path / "hub-config").mkdir()
    (path / "hub-config/tasks.json").write_text(json.dumps(config))
    (path / "hub-config/admin.json").write_text(json.dumps({"file_format": ["csv"]}))
    return path


def after(days):
    return lambda date: date + dt.timedelta(days)
