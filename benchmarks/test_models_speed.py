"""The time of one forecast by the general models, on three years of weekly counts."""

import numpy as np
import pandas as pd
import pytest

from harness import History, Request
from harness_models.blend import Blend
from harness_models.pretrained import Pretrained


@pytest.mark.parametrize(("model", "series"), [(Pretrained, 50), (Pretrained, 3142), (Blend, 50)])
def test_one_cutoff(benchmark, model, series):
    rng, dates = np.random.default_rng(0), pd.date_range("2021-01-02", periods=156, freq="7D")
    means = np.exp(np.cos(np.arange(156) / 8.3)[:, None] + rng.normal(4, 1, series))
    history = History(target=pd.DataFrame(rng.poisson(means), dates).rename(columns=str))
    request = Request(cutoff=dates[-1], steps=(1, 2, 3, 4))
    found = benchmark.pedantic(model().forecast, (history, request), rounds=3, warmup_rounds=1)
    assert np.isfinite(found.quantiles).all()
