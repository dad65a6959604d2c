"""The README's figures are the leaderboards', and the manual's links lead somewhere."""

import re
import shlex

import pandas as pd
import pytest
from plugin_support import REPOSITORY

from harness._base.hub_url import HubUrl
from harness._hub.remote import is_at_hand
from support import run_harness

README = (REPOSITORY / "README.md").read_text()
PAGES = [REPOSITORY / "README.md", *sorted(REPOSITORY.glob("docs/**/*.md"))]


def scores(task):
    return pd.read_csv(REPOSITORY / "leaderboards" / f"{task}.csv", index_col="model")


def test_the_readmes_table_repeats_the_leaderboards():
    rows = re.findall(r"^\| \[.+\]\(leaderboards/(.+)\.md\) \|(.+)\|$", README, re.M)
    assert len(rows) >= 5
    for task, cells in rows:
        ours, coverage, other = (cell.strip() for cell in cells.split("|"))
        rival, figure = other.split(", ")
        table = scores(task)
        assert ours == f"{table.loc['ref-blend', 'relative_wis']:.3f}"
        assert coverage == f"{table.loc['ref-blend', 'coverage_95']:.0%}"
        assert figure == f"{table.loc[rival, 'relative_wis']:.3f}"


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
