"""A folder with a tiny input for every option to make a difference on."""

import os
import shutil
import subprocess
from pathlib import Path

import live_hub
import numpy as np
import pandas as pd
from plugin_support import LAST_VALUE, submit, weekly_table

import harness
from harness._base.config import builtin_folder

# Its forecast depends on all that it is shown, so that any change to that changes a number.
_SEES_ALL = """
    tables = [*history.signals.values(), *(history.related or {}).values()]
    shown = sum(np.nansum(table.abs().to_numpy() ** 0.5) for table in tables) + request.seed % 97
    centre = np.nan_to_num(y[-1])[:, None] + shown / 100 + np.array(request.steps)
    spread = self.params.get("spread", 20) * (np.array(request.quantiles) - 0.5)
    return Forecast(quantiles=np.maximum(centre[:, :, None] + spread, 0))
"""
_TASKS = """
default_task = "cases"

[tasks.cases]
data = "cases.csv"
horizons = "1-2"
baseline = "a-all"

[tasks.other]
data = "other.csv"
horizons = "1"
baseline = "a-all"

[tasks.public]
sources = ["ilinet"]
horizons = "1"
baseline = "a-all"
"""
# The built-in suite is replaced, since it would download its data.
_SUITES = """
[suites.benchmark]
tasks = ["cases"]

[suites.shared]
tasks = ["public"]
"""


def write_workspace():
    """Fill the working folder."""
    _write_tables()
    _write_public_data("public", ill=10)
    _write_public_data("newer", ill=20)
    _write_models()
    Path("harness.toml").write_text(_TASKS + _SUITES)
    _write_live_hub(Path("hub"))
    shutil.copytree("hub", "newer/hubs/remote")
    for task in ("cases", "other"):
        harness.backtest(task, submissions=["a-all", "a-wide", "ref-naive"], jobs=0)
    harness.backtest("other", submissions="a-wide", seed=1, jobs=0, out="elsewhere")
    _write_forecast_tables()
    _write_team_repository(Path("team"))


def _write_models():
    search = "[search]\nspread = [10, 20, 40]"
    submit("a-all", _SEES_ALL, keys=search)
    submit("a-wide", _SEES_ALL, keys=f"[params]\nspread = 60\n{search}")
    submit("a-third", _SEES_ALL, keys=f"[params]\nspread = 5\n{search}")
    submit("a-slow", f"time.sleep(0.3)\n{LAST_VALUE}", keys="tasks = []")
    submit("a-pid", f"y = y * 0 + os.getpid()\n{LAST_VALUE}", keys="tasks = []")
    # The built-in models would take most of the time wherever a whole field runs.
    Path("submissions/ref").mkdir()
    for path in (builtin_folder() / "submissions/ref").glob("*.toml"):
        if path.stem not in ("naive", "team"):
            Path("submissions/ref", path.name).write_text('model = "naive"\ntasks = []\n')
    submit("a-rare", _SEES_ALL, keys="on_request = true")


def _write_tables():
    cases = weekly_table(weeks=9)
    dates, later = cases["date"], cases["date"] + pd.Timedelta(weeks=1)
    values = cases["cases"]
    days = pd.concat([cases.assign(date=dates - pd.Timedelta(days=n)) for n in range(7)])
    first_reports = cases.assign(as_of=dates, cases=values - 30)
    revised = pd.concat([first_reports, cases.assign(as_of=later)])
    tables = {
        "cases": cases,
        "other": weekly_table(weeks=9, seed=1),
        "two": cases.assign(visits=values[::-1].to_numpy()),
        "days": days.sort_values("date"),
        "dates": cases.assign(then=later),
        "places": cases.assign(twin=np.roll(cases["location"], 1)),
        "ages": pd.concat([cases.assign(band="young"), cases.assign(band="old")]),
        "twice": pd.concat([cases, cases.assign(cases=values + 1)]),
        "revised": revised,
        "stamped": revised.rename(columns={"as_of": "stamp"}),
        "numbered": cases.drop(columns="date").assign(year=2024, week=cases.index // 3 + 1),
        "sundays": cases.assign(date=dates - pd.Timedelta(days=6)),
        "totals": cases.assign(cases=cases.groupby("location")["cases"].cumsum()),
        "marked": cases.assign(cases=values.mask(dates == "2024-02-17", 999)),
        "slashed": cases.assign(date=dates.dt.strftime("%d/%m/%Y")),
        "grouped": cases.assign(cases=values.map("1.{:03.0f}".format)),
    }
    for name, table in tables.items():
        table.to_csv(f"{name}.csv", index=False)
    cyrillic = cases.rename(columns={"cases": "случаи"})
    cyrillic.to_csv("cyrillic.csv", index=False, encoding="cp1251")
    with pd.ExcelWriter("book.xlsx") as book:
        cases.to_excel(book, sheet_name="first", index=False)
        tables["other"].to_excel(book, sheet_name="second", index=False)
    Path("map.csv").write_text("forecasts,truth\na,b\nb,a\n")
    Path("snapshots").mkdir()
    for day in dates.unique():
        snapshot = first_reports[dates <= day].drop(columns="as_of")
        snapshot.to_csv(f"snapshots/{day.date()}.csv", index=False)


def _write_forecast_tables():
    rows = harness.forecasts(task="cases").query("model != 'ref-naive'")
    rows.rename(columns={"model": "maker"}).assign(note="x").to_csv("makers.csv", index=False)
    chances = {"low": 0.7, "mid": 0.2, "high": 0.1}
    pmf = pd.DataFrame({"output_type_id": list(chances), "value": list(chances.values())})
    keys = {"model": "a-all", "reference_date": "2024-01-06", "horizon": 1, "location": "a"}
    pmf.assign(**keys, output_type="pmf", observed="mid").to_csv("pmf.csv", index=False)


def _write_public_data(folder, ill):
    weeks = np.arange(1, 10)
    table = pd.DataFrame({"week": weeks, "ilitotal": ill + weeks % 4, "total_patients": 100})
    path = Path(folder, "ilinet/ilinet_state.csv")
    path.parent.mkdir(parents=True)
    table.assign(region="Ohio", year=2024).to_csv(path, index=False)


def _write_live_hub(hub):
    live_hub.open_hub(hub)
    for number, day in enumerate(live_hub.WEEKS[:6]):
        live_hub.observe(hub, 100 + number, day)
    schema = hub / "hub-config/model-metadata-schema.json"
    schema.write_text(schema.read_text().replace('"version"', '"designated_model": {}, "version"'))
    pd.read_csv(hub / "target-data/time-series.csv", dtype=str).assign(observation=70).to_csv(
        "truth.csv", index=False
    )
    for day in live_hub.WEEKS[2:4]:
        for model, centre in {"x-one": 90, "x-two": 100, "x-three": 140}.items():
            designated = f"designated_model: {str(centre < 140).lower()}\n"
            live_hub.submit(hub, model, day, live_hub.quantiles(day, centre), designated)
        _commit(hub)


def _write_team_repository(folder):
    """Its last commit adds a submission, and a precomputed file that is long overdue."""
    folder.mkdir()
    os.chdir(folder)
    Path("harness.toml").write_text(_TASKS[_TASKS.index("[tasks.public]") :])
    submit("a-all", _SEES_ALL)
    _commit(Path())
    submit("a-new", _SEES_ALL, keys="[params]\nspread = 60")
    _commit(Path())
    Path("submissions/a/2024-01-06.csv").write_text("horizon,value\n1,1\n")
    _commit(Path())
    os.chdir("..")


def _commit(folder):
    git = ["git", "-C", folder, "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for words in (["init", "--template="], ["add", "--all"], ["commit", "--message", "Change"]):
        subprocess.run([*git, *words], check=True, capture_output=True)
