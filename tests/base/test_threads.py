import time
from functools import partial

import pytest

from harness._base import threads


def test_results_keep_their_order_and_few_are_made_ahead():
    drawn = []

    def slow_if_even(number):
        time.sleep(0.002 * (number % 2 == 0))
        return number

    jobs = (drawn.append(n) or partial(slow_if_even, n) for n in range(100))
    for count, result in enumerate(threads.in_threads(jobs)):
        assert result == count >= len(drawn) - threads._MOST_AHEAD - 1
    assert count == 99


def test_an_error_reaches_the_caller():
    with pytest.raises(ValueError, match="invalid literal"):
        list(threads.in_threads([partial(int, "1"), partial(int, "x")]))
