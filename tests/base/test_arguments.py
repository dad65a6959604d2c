"""Parsing arguments that are given as text or as Python values."""

import pytest

from harness._base.arguments import parse_names


@pytest.mark.parametrize("given", ["a,b", "a, b, ", ["a", " ", "b,a"]])
def test_names_lose_their_padding_their_repeats_and_any_blank(given):
    assert parse_names(given) == ["a", "b"]
