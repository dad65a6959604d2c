"""Hubs given by URL. Every repository here is a local one."""

import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, HTTPServer

import pandas as pd
import pytest
import validation_hub
from git_support import commit, git
from hub_builder import CUTOFFS, quantiles, time_series, write_hub, write_table

import harness
from harness import HarnessError
from harness._base.hub_url import HubUrl
from harness._hub.config import checkout
from harness._hub.remote import is_at_hand

FIRST_ROUND = {"start": CUTOFFS[0], "end": CUTOFFS[0]}


@pytest.fixture
def origin(tmp_path, folder, monkeypatch):
    monkeypatch.setenv("HARNESS_DATA_DIR", str(tmp_path / "data"))
    hub = write_hub(tmp_path / "flu", {"a-one": quantiles(1), "hub-baseline": quantiles(2)})
    (hub / "slides.pdf").write_text("Nobody needs these.")
    commit(hub)
    git(hub, "tag", "v1")
    return hub


def clone_of(origin):
    (clone,) = origin.parent.glob("data/clones/*")
    return clone


def fetched(origin):
    """The files of the origin's last commit whose content the clone has."""
    objects = git(
        clone_of(origin) / "repository.git", "cat-file", "--batch-all-objects", "--batch-check"
    )
    entries = (line.split(maxsplit=3) for line in git(origin, "ls-tree", "-r", "HEAD").splitlines())
    return {name for _, _, blob, name in entries if blob in objects}


def rounds_fetched(origin):
    return {name.split("/")[2][:10] for name in fetched(origin) if name.startswith("model-output")}


def take_offline(origin):
    origin.rename(origin.with_name("gone"))


def test_only_the_configuration_truth_and_rounds_in_use_are_downloaded(origin):
    scores = harness.score(origin.as_uri(), **FIRST_ROUND)
    pd.testing.assert_frame_equal(scores, harness.score(origin, **FIRST_ROUND))
    assert fetched(origin) == {
        "hub-config/admin.json",
        "hub-config/tasks.json",
        "target-data/time-series.csv",
        f"model-output/a-one/{CUTOFFS[0]}-a-one.csv",
        f"model-output/hub-baseline/{CUTOFFS[0]}-hub-baseline.csv",
    }
    assert git(origin, "rev-parse", "HEAD") in " ".join(scores.attrs["notes"])
    pd.testing.assert_frame_equal(harness.score(origin.as_uri()), harness.score(origin))


def test_a_mistaken_option_does_not_download_the_whole_hub(origin):
    with pytest.raises(HarnessError, match=f"from {CUTOFFS[0]} to {CUTOFFS[-1]}"):
        harness.score(origin.as_uri(), start="2030-01-01")
    assert rounds_fetched(origin) == {CUTOFFS[-1]}


def test_a_pinned_hub_works_offline_wherever_the_data_folder_is_moved(origin, caplog):
    urls = [f"{origin.as_uri()}@{ref}" for ref in ("v1", git(origin, "rev-parse", "HEAD")[:8])]
    assert not is_at_hand(HubUrl.parse(urls[0]), None)
    expected = harness.score(urls[0], **FIRST_ROUND)
    take_offline(origin)
    moved = (origin.parent / "data").rename(origin.parent / "moved")
    for url in urls:
        assert is_at_hand(HubUrl.parse(url), moved)
        pd.testing.assert_frame_equal(harness.score(url, data_dir=moved, **FIRST_ROUND), expected)
    assert "cannot be reached" not in caplog.text
    with pytest.raises(HarnessError, match="not here yet and cannot be downloaded"):
        harness.score(urls[0], data_dir=moved)
    origin.with_name("gone").rename(origin)
    pd.testing.assert_frame_equal(harness.score(urls[0], data_dir=moved), harness.score(origin))


@pytest.mark.slow
@pytest.mark.parametrize("ref", ["", "@main"])
def test_a_branch_is_followed_and_a_tag_stays(origin, caplog, ref):
    old = harness.score(origin.as_uri() + ref)
    write_hub(origin, {"a-one": quantiles(3), "b-new": quantiles(4)})
    commit(origin)
    new = harness.score(origin.as_uri() + ref)
    pd.testing.assert_frame_equal(new, harness.score(origin))
    pd.testing.assert_frame_equal(harness.score(f"{origin.as_uri()}@v1"), old)
    take_offline(origin)
    pd.testing.assert_frame_equal(harness.score(origin.as_uri() + ref), new)
    assert "cannot be reached" in caplog.text


def test_an_unknown_ref_repository_or_layout_is_named(origin):
    with pytest.raises(HarnessError, match="has no tag, branch or commit 'v2'"):
        harness.score(f"{origin.as_uri()}@v2")
    with pytest.raises(HarnessError, match="-not cannot be downloaded"):
        harness.score(f"{origin.as_uri()}-not")
    shutil.rmtree(origin / "hub-config")
    commit(origin)
    with pytest.raises(HarnessError, match="is not a hub"):
        harness.score(origin.as_uri())


@pytest.mark.parametrize("step", ["ls-tree", "read-tree"])
def test_an_interrupted_download_is_finished_by_the_next_command(origin, monkeypatch, step):
    def interrupted(folder, *arguments):
        if arguments[0] != step:
            return run_git(folder, *arguments)
        (folder / "target-data").mkdir()
        (folder / "target-data" / "time-series.csv").write_text("target_end_date,loc")
        (clone_of(origin) / "repository.git" / "worktrees" / "flu" / "index.lock").touch()
        raise KeyboardInterrupt

    run_git = checkout.run_git
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(checkout, "run_git", interrupted)
        harness.score(origin.as_uri())
    pd.testing.assert_frame_equal(harness.score(origin.as_uri()), harness.score(origin))


@pytest.mark.slow
def test_commands_at_once_do_not_disturb_each_other(origin):
    calls = [(f"{origin.as_uri()}@v1", day, harness.score(origin, end=day)) for day in CUTOFFS[:2]]
    write_hub(origin, {"a-one": quantiles(3)})
    commit(origin)
    calls += [(origin.as_uri(), day, harness.score(origin, end=day)) for day in CUTOFFS[2:]]
    with ThreadPoolExecutor(len(calls)) as threads:
        results = threads.map(lambda call: harness.score(call[0], end=call[1]), calls)
        for result, (_, _, expected) in zip(results, calls, strict=True):
            pd.testing.assert_frame_equal(result, expected)


def test_a_password_is_neither_asked_for_nor_shown(origin, caplog, monkeypatch):
    class AsksForPassword(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(401)
            self.send_header("WWW-Authenticate", 'Basic realm="hub"')
            self.end_headers()

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), AsksForPassword) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            with pytest.raises(HarnessError, match="could not read Password") as refusal:
                harness.score(f"http://secret@127.0.0.1:{server.server_port}/flu")
        finally:
            server.shutdown()
    assert "secret" not in f"{refusal.value} {caplog.text} {clone_of(origin)}"


def test_a_copy_in_the_data_folder_is_used_as_it_is(origin, folder):
    shutil.copytree(origin, origin.parent / "data/hubs/flu", ignore=shutil.ignore_patterns(".git"))
    url = f"{origin.as_uri()}@v1"
    take_offline(origin)
    (folder / "harness.toml").write_text(
        f'[tasks.flu]\nhub = "{url}"\ntruth = "target-data/cases.csv"\nreleases = "git"\n'
    )
    assert set(harness.score(url)["model"]) == {"a-one", "hub-baseline"}
    assert harness.history("flu")[0].target.shape[1] == 3
    assert not (origin.parent / "data" / "clones").exists()


def test_releases_come_from_the_history_in_one_request(origin, folder):
    series, path = time_series(), origin / "target-data" / "cases.csv"
    git(origin, "update-ref", "-d", "HEAD")
    commit(origin, "2024-01-01")
    for number, day in enumerate([*CUTOFFS, "2024-03-30"]):
        write_table(path, series[series["target_end_date"] <= day].assign(observation=100 + number))
        commit(origin, day)
    (folder / "harness.toml").write_text(
        f'[tasks.flu]\nhub = "{origin.as_uri()}"\ntruth = "target-data/cases.csv"\n'
        f'releases = "git"\nstart = {CUTOFFS[1]}\nend = {CUTOFFS[1]}\n'
    )
    history, _ = harness.history("flu")
    assert history.target.to_numpy().tolist() == [[101] * 3] * 2
    # One each for the commits, the configuration and truth, the round, and the releases.
    assert len(list(clone_of(origin).glob("repository.git/objects/pack/*.pack"))) == 4
    assert rounds_fetched(origin) == {CUTOFFS[1]}
    assert "slides.pdf" not in fetched(origin)


def test_ensemble_and_data_take_a_url(origin, folder):
    url = origin.as_uri()
    made = harness.ensemble(url, cutoff=CUTOFFS[1])
    pd.testing.assert_frame_equal(made, harness.ensemble(origin, cutoff=CUTOFFS[1]))
    assert rounds_fetched(origin) == {CUTOFFS[1]}
    pd.testing.assert_frame_equal(harness.show_data(url), harness.show_data(origin))


def test_validate_takes_a_url(tmp_path, folder):
    hub = tmp_path / "flu"
    validation_hub.write_hub(hub)
    file = next(hub.glob("model-output/*/*.csv"))
    commit(hub)
    own = shutil.copy(file, folder)
    assert harness.validate(own, hub=hub.as_uri(), data_dir=tmp_path / "data").empty
    assert rounds_fetched(hub) <= {file.name[:10]}
    file.with_name("notes.docx").write_text("No forecast.")
    commit(hub)
    faults = harness.validate(hub.as_uri(), data_dir=tmp_path / "data")
    assert faults["check"].tolist() == harness.validate(hub)["check"].tolist() != []


@pytest.mark.slow
def test_a_replay_records_its_commit_and_finds_the_hub_later(origin, folder):
    url, pinned = origin.as_uri(), f"{origin.as_uri()}@{git(origin, 'rev-parse', 'HEAD')}"
    harness.backtest(hub=url, submissions=["ref-baseline"], start=CUTOFFS[2], jobs=0)
    assert rounds_fetched(origin) == set(CUTOFFS[2:])
    page = (folder / "leaderboards" / "flu.md").read_text()
    assert f"--hub {pinned}" in page
    assert f"at commit {pinned.rpartition('@')[2]}" in page
    assert harness.forecast("ref-baseline", hub=url, cutoff=CUTOFFS[3], jobs=0).attrs["path"]

    shutil.rmtree(origin.parent / "data")
    write_hub(origin, {"a-one": quantiles(3)})
    commit(origin)
    first = harness.compare("ref-baseline", "a-one")
    take_offline(origin)
    pd.testing.assert_frame_equal(harness.compare("ref-baseline", "a-one"), first)
    harness.leaderboard()
    assert (folder / "leaderboards" / "flu.md").read_text().splitlines()[:5] == page.splitlines()[
        :5
    ]
    assert "a-one" in set(harness.report()["model"])
    assert "a-one" in set(harness.report(pinned, start=CUTOFFS[2], out="other")["model"])
