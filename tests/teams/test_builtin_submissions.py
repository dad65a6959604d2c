import functools
import os

import pytest

import harness
from harness._base.config import builtin_folder
from harness._plugins.registry import Registry, load_registry
from harness._sources.simulator import simulate
from support import require

BUILT_IN = load_registry(builtin_folder())


# Every check of every model starts from the same few datasets.
simulate_once = functools.cache(simulate)


def for_the_test(submission):
    if submission.settings.ensemble:
        # The checks put quick models in the members' places, so a few will do.
        submission = submission.changed(members=submission.settings.members[:3])
    requires = submission.settings.requires
    if "statsforecast" in requires:
        python = os.environ.get("HARNESS_STATSFORECAST_PYTHON")
        require(python, "an environment with statsforecast, in HARNESS_STATSFORECAST_PYTHON")
        return submission.changed(python=python)
    if "torch" in requires and "HARNESS_FULL_TRAINING" not in os.environ:
        # The checks fit a model ten times, and what they test does not depend on how long for.
        return submission.changed(params={"steps" if "beta_ar" in submission.id else "epochs": 10})
    return submission


@pytest.mark.slow
@pytest.mark.parametrize("name", BUILT_IN.ids)
def test_it_passes_every_check(folder, name, monkeypatch):
    registry = Registry(BUILT_IN.submissions | {name: for_the_test(BUILT_IN.get(name))}, {})
    monkeypatch.setattr("harness._teams.checks.load_registry", lambda: registry)
    monkeypatch.setattr("harness._teams.trial.simulate", simulate_once)
    results = harness.check(name)
    if results["status"][0] == "skipped":
        require("It needs torch" not in results["detail"][0], "torch")
    assert results[results["status"] != "passed"].to_dict("records") == []
