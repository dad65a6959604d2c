"""Whatever slip a hub's configuration or metadata has, a command works or explains itself."""

import copy
import random

import pytest
from config_hub import ROUNDS, TASKS, configuration, write_configuration, write_hub

import harness

ODD_VALUES = [
    *(None, True, False, 0, 1, -1, 1.5, 999, -9999, 10**30, -(10**30), 10**400),
    *(float("nan"), float("inf"), "", " ", "x", "NA", "1", "é\n\x00", "\ud800", "a/b", "../x"),
    *("x" * 300, "target", "location", "horizon", "value", "model", "cases", "month", "day"),
    *("date", "nominal", "integer", "2024-01-10", "2024-02-30", "0001-01-01", "9999-12-31"),
    *([], {}, [[]], [{}], [None], ["x"], [1, "x"], {"x": 1}, {"required": ["x"]}),
]
ODD_KEYS = ["", "x", "target", "model", "value", "date", "age_group", "mean", "pmf", "cdf", 1]


def places(value, path=()):
    """The path to each value inside `value`."""
    members = enumerate(value) if isinstance(value, list) else ()
    for key, member in value.items() if isinstance(value, dict) else members:
        yield (*path, key)
        yield from places(member, (*path, key))


def mutate(files, chance):
    """Make one slip in `files`, and say which. One in a model task may be copied to the other."""
    paths = list(places(files))
    path, seed = chance.choice(paths), chance.random()
    twin = (*path[:4], 1, *path[5:])
    if path[3:5] == ("model_tasks", 0) and path[5:] and twin in paths and chance.random() < 0.5:
        make_slip(files, twin, random.Random(seed))
    return make_slip(files, path, random.Random(seed))


def make_slip(files, path, chance):
    *above, key = path
    owner = files
    for step in above:
        owner = owner[step]
    slip = chance.choice(["replace"] * 4 + ["remove", "remove", "wrap", "unwrap", "copy"])
    value = owner[key]
    if slip == "remove" and above:
        del owner[key]
    elif slip == "wrap":
        owner[key] = [value]
    elif slip == "unwrap" and value and isinstance(value, list | dict):
        owner[key] = value[0] if isinstance(value, list) else list(value.values())
    elif slip == "copy" and isinstance(owner, list):
        owner.append(copy.deepcopy(value))
    elif slip == "copy" and above:
        slip = f"rename to {(name := chance.choice(ODD_KEYS))!r}"
        owner[name] = owner.pop(key)
    else:
        owner[key] = copy.deepcopy(chance.choice(ODD_VALUES))
        slip = f"replace by {owner[key]!r:.40}"
    return f"{path}: {slip}"


COMMANDS = {
    "score": lambda hub, out: harness.score(hub),
    "validate": lambda hub, out: harness.validate(hub),
    "window": lambda hub, out: harness.validate(hub, window=True, submitted_at=f"{ROUNDS[0]}T09Z"),
    "ensemble": lambda hub, out: harness.ensemble(hub, cutoff=ROUNDS[0], designated=True, out=out),
    "forecast": lambda hub, out: harness.forecast(
        "ref-baseline", hub=hub, cutoff=ROUNDS[1], out=out, jobs=1
    ),
    "replay": lambda hub, out: harness.backtest(
        hub=hub, target="cases", submissions="ref-baseline", out=out, jobs=1
    ),
}


def has_result(command, hub, out):
    try:
        COMMANDS[command](hub, out)
    except harness.HarnessError:
        return False
    return True


def outcomes(command, seeds, folder):
    hub = write_hub(folder / "hub")
    for seed in seeds:
        files, chance = configuration(), random.Random(f"{command} {seed}")
        print(seed, [mutate(files, chance) for _ in range(chance.choice([1, 1, 2]))])
        write_configuration(hub, files)
        yield has_result(command, hub, folder / f"out{seed}")


@pytest.mark.slow
@pytest.mark.parametrize("command", ["score", "validate", "window", "ensemble"])
def test_a_slip_gives_a_result_or_a_clear_error(tmp_path, command):
    assert any(list(outcomes(command, range(15), tmp_path)))


@pytest.mark.slow
@pytest.mark.parametrize("command", ["forecast", "replay"])
def test_a_slip_does_not_crash_the_commands_that_run_models(tmp_path, command):
    assert any(list(outcomes(command, range(10), tmp_path)))


@pytest.mark.slow
def test_every_entry_of_tasks_json_may_be_left_out(tmp_path):
    hub, refused = write_hub(tmp_path), set()
    for *above, key in places(configuration()[TASKS]):
        owner = (files := configuration())[TASKS]
        for step in above:
            owner = owner[step]
        del owner[key]
        write_configuration(hub, {TASKS: files[TASKS]})
        if not harness.validate(hub / "model-metadata/elm-far.yml").empty:
            refused.add(key)
    assert {"rounds", "round_id", "task_ids", "target", "target_id", "start"} <= refused
    assert not {"target_name", "maximum", "submissions_due", "derived_task_ids"} & refused
