"""For each option of each command, a call in `option_workspace` in which it must matter."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Case:
    """A command is run without the option and with it.

    Attributes:
        value: of the option; None for a switch.
        table: the file in place of `{table}` in the command's call.
        origin: the words in place of `--data {table}`.
        also: more words for both calls.
        call: the words after the command's name, in place of its usual ones.
        inside: the folder to run both in.
        says: what only the call with the option reports, where no result can differ.
        refused: what the refusal says, where that is the right answer.
    """

    value: str | None = None
    table: str = "cases.csv"
    origin: str = "--data {table}"
    also: str = ""
    call: str | None = None
    inside: str = "."
    says: str = ""
    refused: str = ""


STUDY = "{origin} --submission a-all --horizons 1 --jobs 0"
ONE_CELL = "--settings 1 --lengths all --tuning-rounds 0"
CALLS = {
    "ablate": f"{STUDY} --variant spread=10",
    "attribute": f"{STUDY} {ONE_CELL}",
    "backtest": "{origin} --submission a-all --baseline a-wide --horizons 1 --jobs 0",
    "benchmark": "a-all --jobs 0",
    "check": "a-all --only loads",
    "ci publish": "",
    "ci refresh": "--task other",
    "ci review": "--base HEAD~1",
    "compare": "a-all a-wide --task cases",
    "data fetch": "ilinet --mirror {server}/newer",
    "data list": "",
    "data show": "{origin} --format csv",
    "ensemble": "hub --cutoff 2024-01-20",
    "forecast": f"{STUDY} --decimals",
    "init": "new-hub {origin}",
    "leaderboard": "",
    "list": "",
    "new": "b-new",
    "outlook": "{table} --model a-all --jobs 0",
    "report": "--task cases --truth {table}",
    "score": "forecasts/cases --truth {table} --format csv",
    "sensitivity": f"{STUDY} --days 7 --sizes 0.1 --draws 1",
    "validate": "hub/model-output/x-one",
}
HUB = "--hub hub --target cases"

# For any command that has the option, unless OWN has an entry for it.
SHARED = {
    "--aggregate": Case("mean", "days.csv", also="--period weekly"),
    "--as-of": Case("2024-02-17", "revised.csv"),
    "--as-of-column": Case("stamp", "stamped.csv"),
    "--baseline": Case("ref-naive"),
    "--counts": Case("cumulative", "totals.csv"),
    "--cutoffs": Case("biweekly"),
    "--data": Case("other.csv"),
    "--data-dir": Case("newer", origin="--task public"),
    "--data-lag-days": Case("7"),
    "--date-column": Case("then", "dates.csv"),
    "--date-order": Case("month-first", "slashed.csv", refused="month"),
    "--dated": Case("start", "sundays.csv", also="--dated end"),
    "--decimal-mark": Case("comma", "grouped.csv"),
    "--encoding": Case("cp1251", "cyrillic.csv", also="--value-column случаи"),
    "--end": Case("2024-02-10"),
    "--exclude": Case("location=a"),
    "--history-length": Case("2"),
    "--horizons": Case("2"),
    "--hub": Case("hub", origin="", also="--target cases"),
    "--jobs": Case("1", also="--submission a-pid"),
    "--location-column": Case("twin", "places.csv"),
    "--location-map": Case("map.csv"),
    "--missing": Case("999", "marked.csv"),
    "--model": Case("a-all"),
    "--name": Case("second"),
    "--out": Case("elsewhere"),
    "--period": Case("weekly", "days.csv"),
    "--releases": Case("snapshots"),
    "--reports": Case("new", "revised.csv"),
    "--rows": Case("sum", "twice.csv"),
    "--scale": Case("log"),
    "--scheduler": Case("tcp://127.0.0.1:1", refused="--jobs 0 runs models here"),
    "--series-column": Case("band", "ages.csv"),
    "--sheet": Case("second", "book.xlsx"),
    "--start": Case("2024-02-10"),
    "--submission": Case("a-third"),
    "--summary": Case("summary.txt"),
    "--target": Case("visits", "two.csv"),
    "--task": Case("other", origin=""),
    "--timeout": Case("0.1", also="--submission a-slow --jobs 1"),
    "--train-on": Case("other.csv"),
    "--truth": Case("truth.csv", origin=HUB),
    "--value-column": Case("visits", "two.csv"),
    "--weeks": Case("mmwr", "numbered.csv", also="--weeks iso"),
    "--where": Case("location!=a"),
    "--with": Case("other.csv"),
    "--years": Case("season-end", "numbered.csv", also="--weeks mmwr --years season-start"),
}
# No repository is there. Only the data folder `newer` has a copy of this hub.
URL = "file:///no/such/remote"
SCORING = {
    "--aggregate": Case("mean", "days.csv"),
    "--data-dir": Case("newer", call=URL),
    "--forecast-column": Case("model=maker", call="makers.csv"),
    "--releases": Case("snapshots", also="--as-of 2024-02-24"),
    "--series-column": Case("band", "ages.csv", refused="band"),
    "--target": Case("deaths", refused="Unknown target"),
    "--truth": Case("other.csv"),
}
# A study of one submission has nothing left when that one is stopped.
STOPPED = Case("0.1", also="--submission a-slow --jobs 1", refused="Timed out after 0.1 s")
OWN = {
    "ablate": {"--timeout": STOPPED, "--variant": Case("spread=40")},
    "attribute": {
        "--lengths": Case("1,all"),
        "--reference": Case("a-wide", also="--submission a-wide --reference a-all"),
        "--settings": Case("2"),
        "--tuning-rounds": Case("1", also="--settings 2"),
        "--windows": Case("2024-02-10:2", call=f"--submission a-all {ONE_CELL} --jobs 0"),
    },
    "backtest": {
        "--all": Case(),
        "--final-data": Case(None, "revised.csv"),
        "--rerun": Case(call="--jobs 0", says=", 0 from the cache"),
        "--seed": Case("1"),
    },
    "benchmark": {
        "--data-dir": Case("newer", also="--suite shared"),
        "--jobs": Case("1", also="a-pid"),
        "--rerun": Case(says=", 0 from the cache"),
        "--suite": Case("shared"),
        "--timeout": Case("0.1", also="a-slow --jobs 1"),
    },
    "check": {"--format": Case("json"), "--only": Case("all_zeros")},
    "ci publish": {
        "--decimals": Case(also="--ensemble x-all --method pool", inside="hub"),
        "--designated": Case(also="--ensemble x-all", inside="hub"),
        "--ensemble": Case("x-all", inside="hub"),
        "--method": Case("mean", also="--ensemble x-all", inside="hub"),
    },
    "ci refresh": {
        "--all": Case(),
        "--allow-failed-runs": Case(also="--timeout 0.000001 --task public"),
        "--data-dir": Case("newer", also="--task public"),
        "--task": Case("public"),
        "--timeout": Case("0.000001", also="--task public"),
    },
    "ci review": {
        "--base": Case("HEAD", inside="team"),
        "--data-dir": Case("../newer", also="--base HEAD~2", inside="team"),
        "--out": Case("../elsewhere", also="--base HEAD~2", inside="team"),
        "--submitted-at": Case("2024-01-06", inside="team"),
        "--summary": Case("summary.txt", inside="team"),
    },
    "compare": {"--out": Case("elsewhere", also="--task other")},
    "data fetch": {
        "--data-dir": Case("empty"),
        "--mirror": Case("{server}/public", also="--data-dir empty"),
        "--refresh": Case(),
    },
    "data list": {"--data-dir": Case("empty"), "--format": Case("csv")},
    "data show": {
        "--data-dir": Case("newer", origin="public"),
        "--format": Case("table"),
        "--releases": Case("snapshots", also="--as-of 2024-02-24"),
    },
    "ensemble": {
        "--cutoff": Case("2024-01-27"),
        "--data-dir": Case("newer", call=f"{URL} --cutoff 2024-01-20"),
        "--decimals": Case(also="--method pool"),
        "--designated": Case(),
        "--id": Case("x-all"),
        "--method": Case("mean"),
        "--model": Case("x-one"),
    },
    "forecast": {"--cutoff": Case("2024-02-10"), "--decimals": Case(call=STUDY)},
    "init": {"--source": Case("https://example.org/harness.git")},
    "leaderboard": {"--check": Case()},
    "list": {"--format": Case("csv")},
    "new": {"--kind": Case("r")},
    "outlook": {
        "--above": Case("100"),
        "--incomplete": Case("1"),
        "--jobs": Case("1", also="--model a-pid --horizons 1"),
        "--model": Case("a-wide"),
        "--timeout": Case("0.1", also="--model a-slow --jobs 1", refused="Timed out after 0.1 s"),
    },
    "report": SCORING | {"--out": Case("elsewhere", call="--task other")},
    "score": SCORING
    | {
        "--average": Case("location", also="--exclude location=a,horizon=1"),
        "--by": Case("horizon"),
        "--categories": Case("low,mid,high", call="pmf.csv"),
        "--coverage": Case("80"),
        "--cumulative": Case(),
        "--format": Case("json"),
        "--levels": Case("0.25,0.5,0.75"),
        "--out": Case("scores.csv"),
        "--output-type": Case("median"),
        "--table": Case("pairwise"),
    },
    "sensitivity": {
        "--cumulative": Case(),
        "--days": Case("14"),
        "--draws": Case("2"),
        "--signals": Case("visits", "two.csv", also="--target cases"),
        "--sizes": Case("0.1,0.3"),
        "--timeout": STOPPED,
    },
    "validate": {
        "--base": Case("HEAD~1", says="Checked 1 file:"),
        "--data-dir": Case("newer", call=URL),
        "--format": Case("json"),
        "--hub": Case("forecasts/cases"),
        "--submitted-at": Case("2024-01-16", also="--window"),
        "--window": Case(),
    },
}

# Calls in which an option that is obeyed elsewhere could do nothing.
IDLE = [
    "attribute --windows 2024-02-10:2 --start 2024-02-10",
    "attribute --windows 2024-02-10:2 --horizons 1",
    "backtest --task public --where region=Ohio",
    "backtest --task public --counts cumulative",
    "backtest --task cases --truth truth.csv",
    "backtest --task cases --final-data",
    "backtest --task cases --period daily",
    "ci publish --decimals",
    "ci publish --designated",
    "ci publish --method mean",
    "data show hub --period monthly",
    "data show public --missing 0",
    "forecast ref-naive --jobs 0 --train-on other.csv",
    "forecast ref-naive --jobs 0 --with other.csv",
    "init new-hub --target cases",
    "score forecasts/cases --categories low,high",
    "score forecasts/cases --cumulative --coverage 80",
    "score forecasts/cases --output-type median --levels 0.5",
    "score forecasts/cases --table calibration --coverage 80",
    "score forecasts/cases --table pairwise --average location",
    "score pmf.csv --scale log",
    "score pmf.csv --date-column reference_date",
    "score pmf.csv --rows sum",
    "validate hub --submitted-at 2024-01-16",
]


def case_of(command, flag):
    return OWN.get(command, {}).get(flag) or SHARED.get(flag)
