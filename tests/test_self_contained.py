"""Someone who has only the installed package can follow all that it tells them."""

import dataclasses
import inspect
import re

import pytest
from plugin_support import REPOSITORY

import harness

# A user's own clone of a hub is another matter, and messages may speak of that.
OUTSIDE_THE_PACKAGE = re.compile(
    r"(?<![\w/.-])docs/|clone of harness|pip install ['\"]?\.(\[|\s|$)", re.IGNORECASE
)
PUBLIC = {name: getattr(harness, name) for name in harness.__all__}


@pytest.mark.parametrize("folder", ["harness", "models", "submissions"])
def test_the_package_points_to_no_file_that_it_lacks(folder):
    files = [path for path in (REPOSITORY / folder).rglob("*") if path.is_file()]
    assert files
    mentions = [
        f"{path.relative_to(REPOSITORY)}: {line.strip()}"
        for path in files
        if "__pycache__" not in path.parts
        for line in path.read_text(encoding="utf-8", errors="replace").splitlines()
        if OUTSIDE_THE_PACKAGE.search(line)
    ]
    assert mentions == []


def unexplained(names, docstring):
    """An explanation is a line such as `    horizon, date: ...` or `    out (DIR): ...`."""
    heads = re.findall(r"^    (\w+(?:, \w+)*)(?: \(.*?\))?: \S", docstring, re.MULTILINE)
    explained = {name for head in heads for name in head.split(", ")}
    return [name for name in names if name not in explained]


@pytest.mark.parametrize("name", [name for name in PUBLIC if inspect.isfunction(PUBLIC[name])])
def test_a_public_function_explains_every_argument(name):
    function = PUBLIC[name]
    assert unexplained(inspect.signature(function).parameters, inspect.getdoc(function)) == []


@pytest.mark.parametrize(
    "name", [name for name in PUBLIC if dataclasses.is_dataclass(PUBLIC[name])]
)
def test_a_class_of_the_contract_explains_every_field(name):
    fields = [field.name for field in dataclasses.fields(PUBLIC[name])]
    assert unexplained(fields, inspect.getdoc(PUBLIC[name])) == []
