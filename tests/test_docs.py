"""The manual's figures are true, and its links and names of files lead somewhere."""

import io
import json
import re
import runpy
import shlex

import pandas as pd
import pytest
from plugin_support import REPOSITORY

import harness
from harness._base.hub_url import HubUrl
from harness._hub.remote import is_at_hand
from support import run_harness

README = (REPOSITORY / "README.md").read_text()
PAGES = [REPOSITORY / "README.md", *sorted(REPOSITORY.glob("docs/**/*.md"))]


def scores(task):
    return pd.read_csv(REPOSITORY / "leaderboards" / f"{task}.csv", index_col="model")


def test_the_readme_gives_the_benchmarks_leaders_and_its_baseline():
    ranking = scores("benchmark")
    expected = []
    for model in dict.fromkeys([*ranking.index[:3], "ref-baseline"]):
        row = ranking.loc[model]
        ends = f"{row['relative_wis_low']:.2f} to {row['relative_wis_high']:.2f}"
        interval = "" if model == "ref-baseline" else ends
        place = f"{row['rank']:.0f} of {len(ranking)}"
        expected.append(f"| {place} | `{model}` | {row['relative_wis']:.3f} | {interval} |")
    shown = re.findall(r"^\| \d+ of \d+ \|.*", README, re.M)
    assert shown == expected, "The README should have:\n" + "\n".join(expected)
    assert f"on {ranking['tasks'].max()} tasks" in README


def test_the_readmes_table_repeats_the_benchmarks_hubs():
    tasks = json.loads((REPOSITORY / "leaderboards/benchmark.json").read_text())["tasks"]
    hubs = {name: task for name, task in tasks.items() if "ensemble" in task}
    assert len(hubs) >= 5
    for name, task in hubs.items():
        ours = task["scores"]["ref-blend"]
        cells = [name, f"{ours['relative_wis']:.3f}", f"{ours['coverage_95']:.0%}"]
        cells += [f"{task[rival]['relative_wis']:.3f}" for rival in ("ensemble", "best_team")]
        assert f"| {' | '.join(cells)} |" in README


def test_the_readmes_output_is_what_the_replay_prints(folder, real_hub, monkeypatch):
    shown = re.search(r"```text\n(.*?)```", README, re.S)[1].splitlines()
    # Our copy stands in for the URL, so the real hub is never contacted.
    (folder / "data" / "hubs").mkdir(parents=True)
    (folder / "data" / "hubs" / "FluSight-forecast-hub").symlink_to(real_hub("flusight"))
    monkeypatch.setenv("HARNESS_DATA_DIR", str(folder / "data"))
    url, script = re.search(r"```sh\nHUB=(\S+)\n(.*?)```", README, re.S).groups()
    assert is_at_hand(HubUrl.parse(url), None)
    for line in script.replace("\\\n", "").replace("$HUB", url).splitlines():
        done = run_harness(*shlex.split(line, comments=True)[1:])
        assert done.returncode == 0, done.stderr
    assert len(shown) > 4
    for line in shown:
        assert any(printed.startswith(line) for printed in done.stdout.splitlines()), line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.+)", path.read_text(), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]


def source_files_named(text):
    """Paths in code spans and commands. Those that begin with `_` are inside the engine."""
    folders = r"_[a-z]+|harness|models|scripts|tests|benchmarks|examples|submissions/ref|\.ci"
    code = "\n".join(re.findall(r"```sh\n.*?```|`[^`\n]+`|^    [^\n]+", text, re.S | re.M))
    paths = re.findall(rf"(?<![\w./-])(?:{folders})/[\w./-]*", code)
    return [f"harness/{path}" if path.startswith("_") else path for path in paths]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_source_files_that_a_page_names_exist(page):
    named = source_files_named(page.read_text())
    assert [path for path in named if not (REPOSITORY / path).exists()] == []


def test_the_architecture_gives_each_module_its_folder():
    text = (REPOSITORY / "docs/architecture.md").read_text()
    assert "harness/_backtest/timeline.py" in source_files_named(text)
    # A bare name would escape the test above.
    assert re.findall(r"`\w+\.py`", text) == []


def test_the_worked_example_gives_the_scores_that_it_shows():
    text = (REPOSITORY / "docs/concepts.md").read_text()
    forecasts = pd.read_csv(io.StringIO(re.search(r"```csv\n(.*?)```", text, re.S)[1]))
    shown = [line.split() for line in re.search(r"```text\n(.*?)```", text, re.S)[1].splitlines()]
    assert [row[1:5] for row in shown[2:]] == [
        [row.model, f"{row.relative_wis:.3f}", f"{row.wis:.2f}", f"{row.mae:.2f}"]
        for row in harness.score(forecasts).itertuples()
    ]


def test_the_packages_description_needs_no_other_file():
    description = runpy.run_path(str(REPOSITORY / "setup.py"))["description"](README)
    assert description.startswith("# harness")
    assert "harness backtest" in description
    assert "](https://hubverse.io)" in description
    assert re.findall(r"\]\((?!https://).*|docs/|scripts/|pip install \.|<!--", description) == []
