"""Writing the site's folder."""

import hashlib
import re
from collections.abc import Iterable, Iterator, Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

from harness._base.owned import Owned
from harness._base.progress import progress
from harness._report.site.content import content
from harness._report.site.packing import script
from harness._report.site.view import SiteView

FORMAT = 3
_PAGE = "index.html"
_SIGNATURE = b'<meta name="generator" content="harness">'
_DATA_FILE = re.compile(
    r"harness/\d+/(about|board|observed|open|(open|residuals|series|totals)-\d+)\.js"
)
_ASSETS = (
    "app.js",
    "charts.js",
    "data.js",
    "download.js",
    "leaderboard.js",
    "open-round.js",
    "page.js",
    "scores.js",
    "style.css",
    "tables.js",
)
_FIXED = (_PAGE, *(f"harness/{name}" for name in (*_ASSETS, "plotly.min.js", "site.js")))


def owned_site(folder: Path, inputs: Iterable[object]) -> Owned:
    """The files that harness owns in the site's folder. Raises if a user's file is in their way."""

    def unrecorded() -> list[str]:
        if not ((folder / _PAGE).is_file() and _SIGNATURE in (folder / _PAGE).read_bytes()):
            return []
        data = (path.relative_to(folder).as_posix() for path in folder.glob("harness/*/*.js"))
        return [*_FIXED, *filter(_DATA_FILE.fullmatch, data)]

    owned = Owned(folder, inputs=tuple(inputs), unrecorded=unrecorded)
    owned.check(_FIXED)
    return owned


def write_site(
    owned: Owned, views: Iterable[SiteView], suites: Mapping[str, Mapping[str, Any]]
) -> Path:
    """Write the site, and return the path of its page.

    Nothing is written until all is built, so a failure leaves the old site whole. `suites` are the
    results that head every page, as `stamped_suites` gives them.
    """
    built = {f"harness/{name}": data for name, data in _scripts(views, suites)}
    # The checksum keeps browsers from mixing cached files with new ones.
    checksum = hashlib.sha256()
    for data in built.values():
        checksum.update(data)
    page = _asset(_PAGE).replace(b"{version}", checksum.hexdigest()[:12].encode())
    owned.write(built | {_PAGE: page})
    return owned.folder / _PAGE


def _scripts(
    views: Iterable[SiteView], suites: Mapping[str, Mapping[str, Any]]
) -> Iterator[tuple[str, bytes]]:
    from plotly.offline import get_plotlyjs

    titles = []
    for number, view in enumerate(views):
        titles.append(view.title)
        with progress(f"Packing {view.title}", None) as advance:
            for name, data in content(view):
                yield f"{number}/{name}.js", script(f"{number}/{name}", data).encode()
                advance(1)
    yield from ((name, _asset(name)) for name in _ASSETS)
    yield "plotly.min.js", get_plotlyjs().encode()
    results = [
        {"name": name, "summary": suite["summary"], "columns": suite["columns"]}
        for name, suite in suites.items()
    ]
    yield "site.js", script("site", {"format": FORMAT, "views": titles, "suites": results}).encode()


def _asset(name: str) -> bytes:
    return files("harness._report").joinpath("assets", name).read_bytes()
