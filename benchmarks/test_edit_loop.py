"""From saving a model to seeing its rank on FluSight 2024-25, against `score` in the same run."""

import itertools
import shutil
import statistics
import subprocess
import sys
import time
from pathlib import Path

from conftest import real_hub, shared  # noqa: F401

SEASON = ("--start", "2024-11-23", "--end", "2025-05-31")
REPLAY = ("--target", "wk inc flu hosp", *SEASON)


def seconds(*arguments, cwd=None):
    start = time.perf_counter()
    command = [sys.executable, "-m", "harness", *map(str, arguments)]
    subprocess.run(command, check=True, capture_output=True, cwd=cwd)
    return time.perf_counter() - start


def test_replay_after_an_edit(benchmark, real_hub, tmp_path, monkeypatch):  # noqa: F811
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("HARNESS_CACHE_DIR", raising=False)
    hub, edits = real_hub("flusight"), itertools.count(1)
    scores, empty = [], tmp_path / "nothing-kept"
    empty.mkdir()
    seconds("new", "acme-drift")
    model = Path("submissions/acme/drift.py")
    code = model.read_text()

    def score_then_edit():
        scores.append(seconds("score", hub, *SEASON, cwd=empty))
        model.write_text(code.replace("(quantiles, 0)", f"(quantiles + {next(edits)}, 0)"))

    command = ("backtest", "--hub", hub, *REPLAY, "--submission", "acme-drift")
    benchmark.pedantic(seconds, command, setup=score_then_edit, rounds=7, warmup_rounds=1)
    replay, score = benchmark.stats["median"], statistics.median(scores)
    print(f"\nscore {score:.2f} s, replay {replay:.2f} s, ratio {replay / score:.2f}")


def test_trained_ensemble_with_cached_members(benchmark, real_hub, tmp_path, monkeypatch):  # noqa: F811
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("HARNESS_CACHE_DIR", raising=False)
    Path("submissions/a").mkdir(parents=True)
    built_in = (Path(__file__).parents[1] / "submissions/ref/trained.toml").read_text()
    Path("submissions/a/trained.toml").write_text(built_in)
    command = ("backtest", "--hub", real_hub("flusight"), *REPLAY, "--submission")
    # The same ensemble under another name has the same members, but other seeds and so other runs.
    seconds(*command, "ref-trained")
    benchmark.pedantic(seconds, (*command, "a-trained"), rounds=1)
    for kept in ("quantiles", "scores"):
        shutil.rmtree(Path(".harness/cache", kept))
    Path("submissions/a/trained.toml").rename("submissions/a/again.toml")
    print(f"\nwith the teams' files read anew: {seconds(*command, 'a-again'):.1f} s")
