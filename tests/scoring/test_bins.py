"""An observation is one of the categories before it is given no chance."""

import numpy as np
import pandas as pd
import pytest

from harness import HarnessError, score


def pmfs(ids, observed, **models):
    rows = {"location": "Ashby", "output_type": "pmf", "output_type_id": ids, "observed": observed}
    frames = [pd.DataFrame(rows | {"model": name, "value": own}) for name, own in models.items()]
    return pd.concat(frames).query("value > 0")


@pytest.mark.parametrize(
    ("ids", "observed"),
    [
        (["[0,10)", "[10,20)", "[20,30)"], 14),
        (["[0,10)", "[10,20)", "[20,Inf)"], 10),
        (["(-Inf, 0.5]", "(0.5, 1.5]", "(1.5, 3]"], 1.5),
    ],
)
@pytest.mark.parametrize("is_given", [False, True])
def test_a_number_falls_in_its_bin(ids, observed, is_given):
    rows = pmfs(ids, observed, a=[0.2, 0.5, 0.3], b=[0.8, 0.1, 0.1])
    truth = rows[["location", "observed"]] if is_given else None
    table = score(rows.drop(columns="observed") if is_given else rows, truth=truth)
    assert table["log_score"].tolist() == pytest.approx(-np.log([0.5, 0.1]))


@pytest.mark.parametrize(
    ("ids", "observed"),
    [(["low", "high"], 14), (["low", "high"], "Hi"), (["0", "10"], 4), (["[0,1)", "[1,2)"], 2)],
)
def test_an_observation_that_is_no_category_is_left_out(ids, observed):
    with pytest.raises(HarnessError, match="the observation is not one of the categories"):
        score(pmfs(ids, observed, a=[0.5, 0.5]))


@pytest.mark.parametrize(
    ("ids", "observed"), [(["low", "high"], "high"), (["[0,1)", "[1,2)"], 1.5), (["0", "1"], 1)]
)
def test_a_category_that_one_model_omits_was_given_no_chance(ids, observed):
    table = score(pmfs(ids, observed, a=[0.5, 0.5], b=[1, 0]))
    assert table["log_score"].tolist() == pytest.approx([np.log(2), np.inf])


def test_a_count_beyond_those_listed_was_given_no_chance():
    assert score(pmfs(["0", "1"], 7, a=[0.5, 0.5]))["log_score"].item() == np.inf
