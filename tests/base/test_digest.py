"""Checksums name cached runs, so they must not depend on how a value is held."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harness._base.digest import digest


@pytest.mark.slow
@settings(max_examples=50, deadline=None, derandomize=True, database=None)
@given(st.lists(st.none() | st.text(max_size=4), min_size=1, max_size=5), st.integers(0, 150))
def test_text_has_one_checksum_in_every_type(texts, start):
    items = np.array(["first", *texts] * 100, object)
    arrow = pd.Series(items, dtype="string[pyarrow]")
    chunked = pd.concat([arrow[:120], arrow[120:]])
    for column in (arrow, chunked, arrow.astype("category"), pd.Series(items, dtype=object)):
        assert digest(column[start:]) == digest(pd.Index(column[start:])) == digest(items[start:])
    assert digest(arrow) != digest(arrow.replace("first", "last"))


def test_numbers_have_one_checksum_in_every_layout():
    values = np.array([[0.0, np.nan], [2.0, 3.0]])
    other_bits = np.asfortranarray([[-0.0, -np.nan], [2.0, 3.0]])
    assert digest(values) == digest(other_bits) != digest(values.T)
