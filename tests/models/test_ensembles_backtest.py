import datetime as dt

import numpy as np
import pandas as pd
import pytest

from harness._backtest.loading import prepare
from harness._backtest.plan import Plan
from harness._backtest.tasks import choose_task
from harness._plugins.registry import load_registry
from support import run_harness


@pytest.mark.slow
def test_a_teams_own_median_is_that_of_its_members_files(tmp_path):
    members = ["ref-ar", "ref-baseline", "ref-trailing"]
    team = tmp_path / "submissions" / "acme"
    team.mkdir(parents=True)
    (team / "mix.toml").write_text(f'ensemble = "median"\nmembers = {members}\n')
    named = [word for name in ("acme-mix", *members) for word in ("--submission", name)]
    done = run_harness("backtest", "--cutoffs", "2021-07-03", "--jobs", 1, *named, cwd=tmp_path)
    assert done.returncode == 0, done.stderr

    def values(name):
        (path,) = (tmp_path / "forecasts" / "demo" / "model-output" / name).iterdir()
        return pd.read_parquet(path)["value"].to_numpy()

    assert np.array_equal(values("acme-mix"), np.median([values(m) for m in members], axis=0))


def test_no_ensemble_of_flusights_own_is_a_member(real_hub):
    day = dt.date(2024, 1, 6)
    task = choose_task(hub=real_hub("flusight"), target="wk inc flu hosp", start=day, end=day)
    registry = load_registry()
    plan = Plan(prepare(task), registry)
    own = {f"FluSight-{name}" for name in ("ensemble", "lop_norm", "trained_mean", "trained_med")}
    for name in ("ref-median", "ref-mean", "ref-pool", "ref-trained"):
        members = set(plan.add(registry.get(name)).hub_members)
        assert "UMass-flusion" in members
        assert not members & {*own, "ISU_NiemiLab-GPE"}
