"""Ranks, as every table gives them."""

import numpy as np
import pandas as pd

from harness._report.ranks import ranks


def test_scores_that_differ_only_by_the_order_of_a_sum_tie():
    scores = pd.Series([0.1 + 0.2, 0.3, 0.3001, np.nan, 0.2])
    assert ranks(scores).tolist() == [2, 2, 4, pd.NA, 1]
