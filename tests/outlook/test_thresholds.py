"""Files of levels for `--above`, as people save them."""

import numpy as np
import pytest
from outlook_support import growing, long

from harness import HarnessError
from harness._backtest.loading import load
from harness._backtest.tasks import choose_task
from harness._outlook.subject import Subject
from harness._outlook.thresholds import read_thresholds

PLACES = ["East", "Łódź"]


@pytest.fixture
def levels(tmp_path):
    def read(text, saved_as="utf-8", **options):
        data = long(growing(dict.fromkeys(PLACES, 0), periods=6))
        subject = Subject.of(load(choose_task(data=data, **options)))
        (tmp_path / "beds.csv").write_text(text, encoding=saved_as)
        return list(read_thresholds(tmp_path / "beds.csv", subject))

    return read


def test_a_total_row_is_the_level_of_the_sum_that_the_page_adds(levels):
    assert levels("place,beds\nEast,10\nŁódź,20\n") == [30, 10, 20]
    assert levels("place,beds\nEast,10\nŁódź,20\nGrand total,25\n") == [25, 10, 20]


def test_the_advised_decimal_mark_settles_the_file(levels):
    text = "place;beds\nEast;1.500\nŁódź;20\n"
    with pytest.raises(HarnessError, match="--decimal-mark comma"):
        levels(text)
    assert levels(text, decimal_mark="comma") == [1520, 1500, 20]


def test_the_advised_encoding_applies_to_the_file(levels):
    found = levels("place,beds\nŁódź,20\n", saved_as="cp1250", encoding="cp1250")
    np.testing.assert_array_equal(found, [np.nan, np.nan, 20])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("East,10\nŁódź,inf", "row 3: 'inf' in column 'beds' cannot be a level"),
        ("East,-1\nŁódź,20", "row 2: '-1' in column 'beds' cannot be a level"),
        ("East,\nŁódź,n/a", "no level for any location"),
        (",(number)\nEast,10", "row 2: column 'place' is empty"),
    ],
)
def test_a_fault_is_refused_with_its_row(levels, rows, message):
    with pytest.raises(HarnessError, match=message):
        levels(f"place,beds\n{rows}\n")
