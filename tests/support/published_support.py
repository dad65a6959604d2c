"""Small tables, for the tests of files as agencies publish them."""

import numpy as np
import pandas as pd

import harness

COUNTS = [12, 7, 15, 9, 20, 11, 16, 8]
SATURDAYS = pd.date_range("2024-01-06", periods=8, freq="7D")
NAIVE = "--submission ref-naive --jobs 1 --out out"


def table(dates=SATURDAYS, cases=COUNTS, date="date", **more):
    return pd.DataFrame({date: dates, "location": "A", **more, "cases": cases})


SUNDAYS, MONDAYS = SATURDAYS - pd.Timedelta(days=6), SATURDAYS - pd.Timedelta(days=5)
AGES = pd.concat(
    [
        table(age=age, cases=np.multiply(COUNTS, n))
        for age, n in (("0-17", 1), ("18+", 2), ("total", 3))
    ]
)
FORTNIGHT = pd.date_range("2024-01-07", periods=14)


def by_date(done, column="cases"):
    return done.table.dropna(subset=column).set_index("date")[column].to_dict()


def weekly(values, last):
    ends = pd.date_range(end=last, periods=len(values), freq="7D").astype(str)
    return dict(zip(ends, values, strict=True))


def backtest(**options):
    return harness.backtest(submissions=["ref-naive"], jobs=1, out="out", **options).set_index(
        "model"
    )
