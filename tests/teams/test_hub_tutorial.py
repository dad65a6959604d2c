"""The maintainer's tutorial, run as it is written."""

import os
import re
import shlex
import subprocess
import sys

import pandas as pd
import pytest
from plugin_support import REPOSITORY

from support import posix_only


@posix_only
@pytest.mark.slow
def test_the_tutorial_works_and_prints_what_it_shows(folder):
    page = (REPOSITORY / "docs/running-a-hub.md").read_text(encoding="utf-8")
    command = f'harness() {{ {shlex.quote(sys.executable)} -m harness "$@"; }}\n'
    script = command + "".join(re.findall(r"```sh\n(.*?)```", page, re.S))
    done = subprocess.run(
        ["bash", "-e", "-c", script], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )
    assert done.returncode == 0, done.stdout
    shown = "".join(re.findall(r"```text\n(.*?)```", page, re.S)).splitlines()
    assert len(shown) >= 5
    assert [line for line in shown if line not in done.stdout] == [], done.stdout

    board = pd.read_csv("my-hub/leaderboards/admissions.csv", index_col="model")
    entrants = ["uni-guess", "hub-ensemble", "acme-drift"]
    assert board["retrospective"][entrants].tolist() == [False, False, True]
    assert board["mae"]["uni-guess"] == 2
    assert os.path.isfile("my-hub/site/index.html")
