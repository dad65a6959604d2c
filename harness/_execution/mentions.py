"""The files that code names: all there is to go by where compiled code or a program opens them."""

import os
import re
from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

from harness._plugins.code import Code
from harness._plugins.imports import imported_files
from harness._plugins.libraries import is_installed

_QUOTED_FILE = re.compile(r"""["']([^"'\n\0{}*]{1,300}\.[A-Za-z]\w{0,11})["']""")
_WORD = re.compile(r"[\w./~+-]{1,300}")
_TEAM_CODE = ("file", "team-module", "command")
_MOST_FILES = 5000
# Other submissions' settings and code, and what is written for people to read.
_NOT_DATA = (".toml", ".py", ".r", ".md", ".log", ".rout")


def named_files(code: Code, params: Mapping[str, Any]) -> list[Path]:
    """Where each file name in quotes, in a team's code or in the parameters, could lead."""
    names = set(_QUOTED_FILE.findall(_text(code, params)))
    return _besides_code(code, {place for name in names for place in _places(name, code)})


def files_in_reach(code: Code, params: Mapping[str, Any]) -> list[Path]:
    """For a program that the run starts: those, and any whose name it could piece together."""
    text = _text(code, params)
    words = {word for word in _WORD.findall(text) if "/" in word or "." in word}
    places = {place for word in words for place in _places(word, code)}
    found = {place for place in places if os.path.isfile(place)}
    folders = {
        p for p in places if os.path.isdir(p) and not code.folder.is_relative_to(p.resolve())
    }
    for folder in (code.folder, *folders):
        for path in islice(_files_under(folder), _MOST_FILES):
            is_data = path.suffix.lower() not in _NOT_DATA
            if (path.stem in text and folder != code.folder) or (is_data and path.suffix in text):
                found.add(path)
    scripts = [path for path in code.snapshot if path.suffix == ".py"]
    search = [Path(it) for it in os.environ.get("PYTHONPATH", "").split(os.pathsep) if it]
    found.update(imported_files(scripts, [*search, *folders], {}))
    return _besides_code(code, found)


def _text(code: Code, params: Mapping[str, Any]) -> str:
    suffixes = {Path(word).suffix for word in code.location} if code.kind == "command" else set()
    sources = [
        source.decode(errors="replace")
        for path, source in code.snapshot.items()
        if code.kind in _TEAM_CODE and path.suffix in {".py", *suffixes}
    ]
    words = code.location if code.kind == "command" else ()
    texts = code.packed.texts if code.packed else ()
    return "\n".join([repr(params), *map(repr, texts), *words, *sources])


def _places(name: str, code: Code) -> list[Path]:
    name = os.path.expanduser(name)
    return [code.folder / name, *([] if code.kind == "command" else [Path(name)])]


def _files_under(folder: Path) -> Iterator[Path]:
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(it for it in folders if it[0] != "." and not is_installed(f"/{it}"))
        yield from (Path(parent, name) for name in sorted(names) if name[0] != ".")


def _besides_code(code: Code, paths: set[Path]) -> list[Path]:
    absolute = {path: os.path.abspath(path) for path in paths}
    return sorted(
        path
        for path, whole in absolute.items()
        if Path(whole) not in code.snapshot and not is_installed(whole)
    )
