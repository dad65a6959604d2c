"""One known dataset, written in random ways. Each reads back equal, or names options that do."""

import ast
import os
import random
import tomllib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pytest
from hub_builder import long_rows, model_task, write_config, write_table

import harness
from harness._observations.reader import read_observations
from harness._scoring.field import NothingToScore
from harness._tables.options import TableOptions

pytestmark = pytest.mark.usefixtures("folder")

# For a longer search, set the variable to a few hundred.
SEEDS = range(int(os.environ.get("HARNESS_ROUND_TRIPS", 40)))
TARGET, PERIODS = "flu", 10
DAY = pd.Timedelta(days=1)
# How pandas steps through each calendar, and a hub's word for its periods.
CALENDARS = {
    "days": ("D", "day"),
    "mmwr": ("W-SAT", "week"),
    "iso": ("W-SUN", "week"),
    "months": ("ME", "month"),
}
# The share of the final count that the first, second and third releases have reached.
REPORTED = (0.6, 0.9, 1.0)


@dataclass
class Dataset:
    """`rows` has the final count of each end, location and, perhaps, age."""

    calendar: str
    rows: pd.DataFrame

    @classmethod
    def drawn(cls, draw):
        calendar = draw.choice(list(CALENDARS))
        # Each stretch spans a New Year: with a week 53 in both systems, in one, or in neither.
        day = {"days": "01-05", "months": "05-31"}.get(calendar, "01-31")
        last = f"{draw.choice([2015, 2016, 2021, 2023, 2025])}-{day}"
        levels = {
            "end": pd.date_range(end=last, periods=PERIODS, freq=CALENDARS[calendar][0]),
            "location": draw.choice([["Ashby", "Pell"], ["01", "06", "US"], ["NA", "ZA"]]),
        }
        if draw.random() < 0.3:
            levels["age"] = ["0-17", "18+"]
        rows = pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)
        rows["n"] = [10 * count for count in draw.sample(range(3, 400), len(rows))]
        return cls(calendar, rows)

    @property
    def keys(self):
        return [column for column in self.rows if column != "n"]

    def releases(self):
        """Every release of every row. The first comes two days after its period."""
        return pd.concat(
            self.rows.assign(
                n=(self.rows["n"] * share).round(), as_of=self.rows["end"] + (2 + 7 * delay) * DAY
            )
            for delay, share in enumerate(REPORTED)
        )

    def known_on(self, day):
        rows = self.releases()
        return rows[rows["as_of"] <= day].drop_duplicates(self.keys, keep="last")

    def as_dict(self, rows):
        return dict(zip(rows[self.keys].itertuples(index=False, name=None), rows["n"], strict=True))


def period_columns(draw, calendar, ends):
    """The columns that name these periods, in one of the ways that people write them."""
    iso = ends.dt.strftime("%F")
    ways = [{"date": iso}, {"quand": ends.dt.strftime("%d %b %Y")}]
    if calendar == "days":
        ways += [
            {"year": ends.dt.year, "month": ends.dt.month, "day": ends.dt.day},
            {"Datum": ends.dt.strftime("%d.%m.%Y")},
        ]
    elif calendar == "months":
        ways += [
            {"time_period": ends.dt.strftime("%Y-%m")},
            {"date": ends.dt.strftime("%Y-%m-01")},
            {"year": ends.dt.year, "month": ends.dt.strftime("%B")},
            {"season": ends.dt.year - (ends.dt.month < 7), "month": ends.dt.month},
        ]
    else:
        middles = ends - 3 * DAY
        year, week = middles.dt.year, (middles.dt.day_of_year - 1) // 7 + 1
        season = year - (week < 30)
        ways += [
            {"week_start": (ends - 6 * DAY).dt.strftime("%F")},
            {"from": (ends - 6 * DAY).dt.strftime("%F"), "to": iso},
            {f"{calendar}_week": 100 * year + week},
            {"year": year, "week": week},
            {"aar": year, "uge": week},
            {"year": (ends - draw.choice([0, 2, 6]) * DAY).dt.year, f"{calendar}_week": week},
            {draw.choice(["season", "year"]): season + draw.choice([0, 1]), "week": week},
            {"season": season.astype(str) + "/" + (season + 1).astype(str), "week": week},
        ]
    return draw.choice(ways)


def laid_out(draw, data, rows):
    """`rows` as a table in one of the layouts, with some of the clutter of real files."""
    order = draw.choice([["end", "location"], ["location", "end"]])
    rows = rows.sort_values(order, ascending=draw.random() < 0.8, kind="stable", ignore_index=True)
    place = draw.choice(["location", "region", "Kommune"])
    release = draw.choice(["as_of", "report_date", "version", "seen"])
    others = [column for column in rows if column not in ("end", "location", "n")]
    layout = draw.choice(
        ["long", "two signals", "signals as rows", "places across", "dates across"]
    )
    if layout == "dates across" and "as_of" not in rows:
        wide = rows.pivot(index=["location", *others], columns="end", values="n")
        wide.columns = wide.columns.strftime("%F")
        return wide.reset_index().rename(columns={"location": place})
    if layout == "places across":
        rows = rows.pivot(index=["end", *others], columns="location", values="n").reset_index()
    elif layout == "two signals":
        rows = rows.assign(rsv=rows["n"][::-1].to_numpy()).rename(columns={"n": TARGET})
    elif layout == "signals as rows":
        kind = draw.choice(["indicator", "disease"])
        parts = [rows.assign(**{kind: "rsv"}, n=rows["n"] + 3), rows.assign(**{kind: TARGET})]
        rows = pd.concat(parts, ignore_index=True).rename(
            columns={"n": draw.choice(["value", "Anzahl"])}
        )
    else:
        rows = rows.rename(columns={"n": TARGET})
    periods = pd.DataFrame(period_columns(draw, data.calendar, rows.pop("end")))
    if "as_of" in rows:
        rows["as_of"] = rows["as_of"].dt.strftime("%F")
    rows = periods.join(rows).rename(columns={"location": place, "as_of": release})
    if draw.random() < 0.3:
        rows.insert(0, draw.choice(["ID", "Nr"]), range(1, len(rows) + 1))
    return rows.assign(source="survey") if draw.random() < 0.3 else rows


def saved(draw, frame):
    form = draw.choice(["csv", "csv", "semicolons", "parquet", "xlsx"])
    if form == "xlsx":
        with pd.ExcelWriter("data.xlsx") as book:
            decoy = pd.DataFrame(
                {"date": ["2020-01-04", "2020-01-11"], "East": [1, 5], "West": [9, 2]}
            )
            decoy.to_excel(book, sheet_name="Old", index=False)
            frame.to_excel(book, sheet_name="New", index=False)
        return "data.xlsx"
    if form == "semicolons":
        Path("data.csv").write_text("Weekly report\n\n" + frame.to_csv(index=False, sep=";"))
        return "data.csv"
    return str(write_table(Path(f"data.{form}"), frame))


def written(draw, data):
    """A file of the dataset, and whether it has the releases."""
    releases = draw.choice([None, None, "total", "new"])
    rows = data.releases() if releases else data.rows
    if releases == "new":
        rows = rows.assign(n=rows.groupby(data.keys)["n"].diff().fillna(rows["n"]))
    return saved(draw, laid_out(draw, data, rows.astype({"n": int}))), bool(releases)


def settle(read, is_right):
    """The options under which `read` is right: none, or some that its refusal suggests."""
    try:
        found = read()
    except harness.HarnessError as error:
        lines = [line.strip() for line in error.hint.splitlines() if line.startswith("  ")]
        for line in lines:
            keywords = ast.parse(f"f({line})", mode="eval").body.keywords
            options = {keyword.arg: ast.literal_eval(keyword.value) for keyword in keywords}
            # An answer that is wrong for this table may leave nothing to score.
            with suppress(NothingToScore):
                if is_right(read(**options)):
                    return options
        raise
    assert is_right(found), found
    return {}


def shown(data, frame):
    rows = frame.rename(columns={"date": "end", TARGET: "n"}).dropna(subset="n")
    return data.as_dict(rows) if set(data.keys) <= set(rows) else None


@pytest.mark.parametrize("seed", SEEDS)
def test_a_table_reads_back_equal(seed):
    draw = random.Random(seed)
    data = Dataset.drawn(draw)
    path, has_releases = written(draw, data)

    def read(**options):
        return harness.show_data(path, **{"target": TARGET} | options)

    options = settle(read, lambda frame: shown(data, frame) == data.as_dict(data.rows))
    day = data.rows["end"].unique()[6] + 3 * DAY
    then = read(**options, as_of=day.date())
    known = data.known_on(day) if has_releases else data.rows[data.rows["end"] <= day]
    assert shown(data, then) == data.as_dict(known)

    # The printed task reads the same, and its ledger accounts for every row.
    keys = tomllib.loads(then.attrs["task"])["tasks"]["data"]
    pd.testing.assert_frame_equal(harness.show_data(**keys, as_of=day.date()), then)
    ledger = read_observations(keys.pop("data"), TableOptions(**keys)).ledger
    assert ledger.used + sum(ledger.left_out.values()) == row_count(path)


def row_count(path):
    if path.endswith(".csv"):
        return len(Path(path).read_text().splitlines()) - 1
    return len(pd.read_excel(path, "New") if path.endswith(".xlsx") else pd.read_parquet(path))


def hub_of(data):
    """A hub with one model, whose medians are each 1 above the final count."""
    ends = pd.DatetimeIndex(data.rows["end"].unique())
    rounds = dict(zip(ends[1:], ends[:-1].strftime("%F"), strict=True))
    rows = data.rows[data.rows["end"] > ends[0]].reset_index(drop=True)
    units = rows.drop(columns=["end", "n"]).assign(
        reference_date=rows["end"].map(rounds),
        horizon=1,
        target=TARGET,
        target_end_date=rows["end"].dt.strftime("%F"),
    )
    ids = {name: units[name].unique().tolist() for name in units if name != "target"}
    write_config(
        Path("hub"), [model_task(TARGET, {"median": None}, unit=CALENDARS[data.calendar][1], **ids)]
    )
    for day, own in long_rows(units, "median", [None], rows["n"] + 1).groupby("reference_date"):
        write_table(Path(f"hub/model-output/a-a/{day}-a-a.csv"), own)
    return len(rows)


def in_hubverse_form(rows, value):
    rows = rows.assign(end=rows["end"].dt.strftime("%F"), target=TARGET)
    return rows.rename(columns={"end": "target_end_date", "n": value})


@pytest.mark.parametrize("seed", SEEDS)
def test_any_kind_of_truth_scores_the_same(seed):
    draw = random.Random(f"truth {seed}")
    data = Dataset.drawn(draw)
    count, folder, given = hub_of(data), Path("hub/target-data"), {}
    kind = draw.choice(["given", "given", "own file", "time series", "oracle", "given oracle"])
    suffix = draw.choice([".csv", ".parquet"])
    if kind == "time series":
        rows = draw.choice([data.rows, data.releases()])
        write_table(folder / f"time-series{suffix}", in_hubverse_form(rows, "observation"))
    elif kind.endswith("oracle"):
        rows = in_hubverse_form(data.rows, "oracle_value").assign(
            output_type="median", output_type_id=None
        )
        if kind == "oracle":
            write_table(folder / f"oracle-output{suffix}", rows)
        else:
            given["truth"] = write_table(Path(f"outcomes{suffix}"), rows)
    else:
        given["truth"] = Path(written(draw, data)[0])
        if kind == "own file" and given["truth"].suffix != ".xlsx":
            folder.mkdir()
            path = given.pop("truth")
            path.rename(folder / f"truth-{TARGET}{path.suffix}")

    settle(
        lambda **options: harness.score("hub", **given, **options),
        lambda scores: scores[["n", "mae"]].to_numpy().tolist() == [[count, 1]],
    )
