"""Forecasts that are handed in as files."""

import pandas as pd

from harness import History, Request
from harness._plugins.precomputed import Files


def test_a_long_target_is_found_under_the_shortened_id_that_a_backtest_writes(tmp_path):
    (tmp_path / "2024-01-06-a-pre.csv").write_text(
        "target,horizon,location,output_type,output_type_id,value\n"
        "wk inc confirmed_influenza_adm,1,North,quantile,0.5,12\n"
    )
    weeks = pd.date_range(end="2024-01-06", periods=4, freq="7D")
    history = History(
        target=pd.DataFrame({"North": 10.0}, weeks), target_name="confirmed_influenza_admissions"
    )
    request = Request(cutoff=weeks[-1], steps=(1,), quantiles=(0.5,))
    assert Files(tmp_path).forecast(history, request).quantiles.tolist() == [[[12]]]
