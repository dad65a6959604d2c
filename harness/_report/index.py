"""The index of the leaderboards, `leaderboards/README.md`.

It is made from the comment that ends each page, so it does not need the pages' forecasts.
"""

import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote

from harness._base.errors import HarnessError, log
from harness._base.locks import locked
from harness._base.owned import Owned
from harness._base.text import markdown_text
from harness._report import document
from harness._report.drift import drift
from harness._scoring.compare import FEWEST_CONCLUSIVE_CUTOFFS

FORMAT = 1
INDEX = "README.md"
_MARKER = f"<!-- harness index, format {FORMAT}: `harness leaderboard` rewrites this file -->"
_STAMP = re.compile(r"^<!-- harness leaderboard (\{.*\}) -->$", re.MULTILINE)
_SUITE_STAMP = re.compile(r"^<!-- harness suite (\{.*\}) -->$", re.MULTILINE)
_HEADINGS = {
    "description": "Target",
    "leader": "Leader",
    "relative_wis": "Relative WIS",
    "clear": "Clear lead",
    "models": "Models",
}
_KEY = (
    "Relative WIS is the leader's score divided by the baseline's, so lower is better. A lead is "
    "clear if the leader beats the runner-up across the whole 95% interval of the gap between "
    f"them, over at least {FEWEST_CONCLUSIVE_CUTOFFS} cutoffs. Each page explains the marks in "
    "brackets."
)


def stamp(facts: Mapping[str, str]) -> str:
    """The comment that ends a task's page, with its row of the index."""
    return _comment("leaderboard", facts)


def suite_stamp(facts: Mapping[str, Any]) -> str:
    """The comment that ends a suite's page, with its `summary`, `picture` and `columns`."""
    return _comment("suite", facts)


def _comment(kind: str, facts: Mapping[str, Any]) -> str:
    text = json.dumps({"format": FORMAT, **facts})
    for mark in "<>":
        text = text.replace(mark, f"\\u{ord(mark):04x}")
    return f"\n<!-- harness {kind} {text} -->\n"


def is_stamped(page: Path) -> bool:
    return page.is_file() and bool(_STAMP.search(_read(page)))


def stamped_pages(folder: Path) -> dict[str, dict[str, Any]]:
    return _stamps(folder, _STAMP)


def stamped_suites(folder: Path) -> dict[str, dict[str, Any]]:
    return _stamps(folder, _SUITE_STAMP)


def _stamps(folder: Path, pattern: re.Pattern[str]) -> dict[str, dict[str, Any]]:
    pages = {}
    for path in sorted(folder.glob("[!.]*.md"), key=lambda path: path.stem):
        for found in pattern.findall(_read(path))[-1:]:
            try:
                pages[path.stem] = json.loads(found)
            except ValueError:
                log.warning("The last line of %s is damaged, so the index leaves it out.", path)
    return pages


def write_index(out: Path) -> None:
    """Write the index. Call this after writing a page.

    If several processes do so at once, a lock ensures that the last of them sees every page.
    """
    folder = out / "leaderboards"
    with locked(out, ".index"):
        try:
            if not _is_users_own(folder):
                _owned(folder).write({INDEX: _text(folder)})
        except HarnessError:
            log.warning("%s was changed, so it stays. Delete it for a new index.", folder / INDEX)


def index_drift(out: Path) -> list[str]:
    folder = out / "leaderboards"
    return [] if _is_users_own(folder) else list(drift(_owned(folder), {INDEX: _text(folder)}))


def _is_users_own(folder: Path) -> bool:
    return (folder / INDEX).is_file() and "<!-- harness index" not in _read(folder / INDEX)


def _owned(folder: Path) -> Owned:
    return Owned(folder, "index", unrecorded=lambda: [INDEX])


def _text(folder: Path) -> str:
    return "\n".join(_lines(folder)) + "\n"


def _lines(folder: Path) -> Iterator[str]:
    yield from ("# Leaderboards", "")
    suites = stamped_suites(folder)
    for suite, facts in suites.items():
        yield from (f"## [{markdown_text(suite)}]({quote(suite)}.md)", "")
        yield document.markdown(_suite_blocks(facts))
    if pages := stamped_pages(folder):
        if suites:
            yield from ("## Tasks", "")
        yield "| " + " | ".join(["Task", *_HEADINGS.values()]) + " |"
        yield "|:--|:--|:--|--:|:--|--:|"
        for task, facts in pages.items():
            cells = [markdown_text(facts.get(name, "")) for name in _HEADINGS]
            yield "| " + " | ".join([f"[{markdown_text(task)}]({quote(task)}.md)", *cells]) + " |"
        yield ""
        yield _KEY
        yield ""
    studies = [
        page for page in folder.glob("studies/[!.]*.md") if not page.name.endswith(".summary.md")
    ]
    if studies:
        yield from ("## Studies", "")
        for path in sorted(studies, key=lambda path: path.name):
            # A study's heading is Markdown already.
            heading = re.search(r"^# (.+)$", _read(path), re.MULTILINE)
            title = heading[1].strip() if heading else markdown_text(path.stem)
            yield f"- [{title}](studies/{quote(path.name)})"
        yield ""
    yield _MARKER


def _suite_blocks(facts: Mapping[str, Any]) -> list[document.Block]:
    columns = [
        document.Column(name, cells, is_text=name == "Model")
        for name, cells in facts["columns"].items()
    ]
    return [
        document.Paragraph(facts["summary"]),
        document.TableBlock(columns, keys=2, splits=False),
        document.Figure(facts["picture"], "The ranking"),
    ]


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8", errors="replace")
