import math
import re
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harness._report import plots
from harness._report.plot_style import COLOURS, WIDTH


def shapes(svg, tag):
    return list(ElementTree.fromstring(svg).iterfind(f".//{{*}}{tag}"))


def strokes(svg, colour):
    """The x of each point of each unbroken stretch of the lines in this colour."""
    classes = re.findall(rf"\.(s\d+){{fill:none;stroke:{colour}", svg)
    path = "".join(shape.get("d") for shape in shapes(svg, "path") if shape.get("class") in classes)
    stretches = [
        [float(point.split()[0]) for point in run.split("L")] for run in path.split("M")[1:]
    ]
    return [stretch for stretch in stretches if len(stretch) > 1]


def test_dots_on_a_log_axis_are_spaced_by_ratio():
    table = pd.DataFrame({"value": [0.5, 1, 2], "low": np.nan, "high": np.nan})
    a, b, c = (
        float(shape.get("x")) for shape in shapes(plots.dots(table, title="", log=True), "use")
    )
    assert b - a == pytest.approx(c - b, abs=0.2) and b - a > 200


def test_stacked_parts_meet_and_keep_their_proportions():
    svg = plots.stacked_bars(pd.DataFrame({"a": [1], "b": [3]}), title="")
    [[start, joint]], [[also_joint, end]] = (strokes(svg, colour) for colour in COLOURS[:2])
    assert joint == also_joint and (end - joint) / (joint - start) == pytest.approx(3, abs=0.01)


def test_a_bar_past_the_limit_is_marked_and_flattens_nothing():
    svg = plots.stacked_bars(pd.DataFrame({"a": [1, 1e9]}), title="", limit=4)
    short, long = np.ptp(strokes(svg, COLOURS[0]), axis=1)
    assert long / short == pytest.approx(4, abs=0.01) and "▸ 1e+09" in svg


def test_negative_bars_start_where_positive_ones_do():
    svg = plots.grouped_bars(pd.DataFrame({"a": [-1], "b": [2]}), title="")
    [[zero, left]], [[also_zero, right]] = (strokes(svg, colour) for colour in COLOURS[:2])
    assert zero == also_zero and (right - zero) / (zero - left) == pytest.approx(2, abs=0.01)


def test_a_missing_value_breaks_a_line():
    svg = plots.lines(pd.DataFrame({"a": [1, 2, np.nan, 4, 5]}), title="")
    _legend, *line = strokes(svg, COLOURS[0])
    assert list(map(len, line)) == [2, 2]


def test_text_stays_text():
    names = ["$x^2$ & <b>", "_hidden", "流感", r"$\broken{$"]
    table = pd.DataFrame(np.eye(4), columns=names)
    for svg in (plots.lines(table, title="$a$"), plots.grouped_bars(table.T, title="$a$")):
        assert {*names, "$a$"} <= {shape.text for shape in shapes(svg, "text")}


def test_bytes_repeat_whatever_the_users_settings_and_leave_those_alone():
    table = pd.DataFrame({"a": [1, 2, 4]})
    first = plots.lines(table, title="")
    with mpl.rc_context({"font.size": 30, "text.usetex": True, "axes.grid": True}):
        assert plots.lines(table, title="") == first
        assert mpl.rcParams["font.size"] == 30
    assert len(first) < 4000 and "prefers-color-scheme:dark" in first


VALUES = st.floats(1e-9, 1e300) | st.sampled_from([0, math.nan, math.inf])


@pytest.mark.slow
@settings(derandomize=True, deadline=None, max_examples=20)
@given(st.lists(st.tuples(VALUES, VALUES, VALUES), min_size=1, max_size=3), st.booleans())
def test_any_numbers_stay_on_the_canvas(rows, log):
    table = pd.DataFrame(rows, [f"<&\x00{number}" for number in range(len(rows))])
    for svg in (
        plots.dots(table, title="", log=log),
        plots.lines(table.reset_index(drop=True), title="", log=log),
        plots.grouped_bars(table, title=""),
        plots.stacked_bars(table, title=""),
    ):
        assert "nan" not in svg
        assert all(0 <= float(shape.get("x")) <= WIDTH for shape in shapes(svg, "use"))
