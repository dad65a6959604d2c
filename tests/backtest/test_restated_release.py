"""A model is shown the same releases, whether they came as one table or as snapshots."""

import pandas as pd

import harness

RELEASES = {
    "2024-01-17": [5, 7],
    "2024-01-24": [5, 7],
    "2024-01-25": [5, 8, 6],
    "2024-01-31": [5, 8, 7, 9],
    "2024-02-14": [5, 8, 7, 9, 4, 3],
}


def test_a_release_that_repeats_the_last_does_not_hide_the_next(folder):
    (folder / "snapshots").mkdir()
    tables = []
    for day, cases in RELEASES.items():
        dates = pd.date_range("2024-01-06", periods=len(cases), freq="7D")
        table = pd.DataFrame({"date": dates, "cases": cases})
        table.to_csv(f"snapshots/{day}.csv", index=False)
        tables.append(table.assign(as_of=day))
    pd.concat(tables).to_csv("all.csv", index=False)
    table.to_csv("latest.csv", index=False)

    one, _ = harness.history(data="all.csv", cutoff="2024-02-03")
    other, _ = harness.history(data="latest.csv", releases="snapshots", cutoff="2024-02-03")
    assert list(one.releases["as_of"].dt.day.unique()) == [17, 25, 31]
    pd.testing.assert_frame_equal(one.releases, other.releases)
