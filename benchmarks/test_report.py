"""Speed of leaderboards and the site: `pytest benchmarks/test_report.py -s`, on an idle machine."""

import time

import pytest
from conftest import real_hub, shared  # noqa: F401
from report_browser import CHROMIUM, DRIVER, Browser

import harness
from harness._api.leaderboard import write_leaderboard
from support import require


def timed(benchmark, function, rounds=1):
    """Run it as the benchmark. Returns its result and its least CPU seconds."""
    seconds = []

    def run():
        start = time.process_time()
        result = function()
        seconds.append(time.process_time() - start)
        return result

    return benchmark.pedantic(run, rounds=rounds), min(seconds)


def record(benchmark, **figures):
    benchmark.extra_info.update(figures)
    print("\n", {name: round(value, 2) for name, value in figures.items()})


def stored_counties(out, data, start, models):
    task, submissions = "county-cases-weekly", [f"ref-{name}" for name in models]
    harness.backtest(task, start=start, submissions=submissions, data_dir=data / "data", out=out)
    return out / "forecasts" / task


def in_the_browser(page, location):
    """Seconds until the table, the fan chart and all charts are drawn; then for a filter."""
    require(CHROMIUM and DRIVER, "chromium and chromedriver")
    browser = Browser()

    def cpu_seconds():
        found = browser.driver.execute_cdp_cmd("Performance.getMetrics", {})["metrics"]
        return next(metric["value"] for metric in found if metric["name"] == "ThreadTime")

    try:
        time.sleep(3)  # the browser's own start-up goes on after it answers
        browser.driver.execute_cdp_cmd("Performance.enable", {})
        browser.open(page)
        marks = browser.run("return performance.getEntriesByType('mark')")
        figures = {f"{mark['name']}_seconds": mark["startTime"] / 1000 for mark in marks}
        figures["open_cpu_seconds"] = opened = cpu_seconds()
        browser.choose("location", location)
        assert browser.table() and browser.errors() == []
        return figures | {"filter_cpu_seconds": cpu_seconds() - opened}
    finally:
        browser.driver.quit()


def test_a_leaderboard_of_3142_counties_and_25_cutoffs(benchmark, shared, tmp_path):  # noqa: F811
    hub = stored_counties(tmp_path, shared, "2020-05-16", ["baseline"])
    table, seconds = timed(benchmark, lambda: write_leaderboard(hub, tmp_path, None), rounds=2)
    start = time.process_time()
    assert list(table["n"]) == list(harness.score(hub)["n"]) == [3142 * 25 * 4]
    record(benchmark, cpu_seconds=seconds, scoring_alone_cpu_seconds=time.process_time() - start)


@pytest.mark.parametrize("name", ["flusight", "counties"])
def test_building_and_opening_a_site(benchmark, request, tmp_path, name):
    if name == "flusight":
        hub = request.getfixturevalue("real_hub")("flusight")
        options, location = {"start": "2024-11-23", "end": "2025-05-31", "horizons": "0-3"}, "06"
    else:
        models = ["baseline", "ar", "gar", "naive", "trailing", "zero"]
        hub = stored_counties(tmp_path, request.getfixturevalue("shared"), None, models)
        options, location = {}, "36061"
    table, seconds = timed(benchmark, lambda: harness.report(hub, out=tmp_path, **options))
    page = table.attrs["path"]
    megabytes = sum(path.stat().st_size for path in page.parent.rglob("*.*")) / 1e6
    figures = in_the_browser(page, location)
    record(benchmark, build_cpu_seconds=seconds, megabytes=megabytes, **figures)
