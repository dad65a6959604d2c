"""Reading TOML configuration into typed models, with errors that name the file and the key."""

import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from harness._base.errors import HarnessError, log, unknown

FORMAT = 1
_MOST_BYTES = 1_000_000

Model = TypeVar("Model", bound=BaseModel)


def builtin_folder() -> Path:
    """Where the built-in harness.toml and submissions/ are: in the wheel, or in a checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / "_builtin" if (package / "_builtin").is_dir() else package.parent


def config_folders(folder: Path | None = None) -> list[Path]:
    """The built-in folder, then the user's, whose entries win."""
    return list(dict.fromkeys([builtin_folder(), (folder or Path.cwd()).resolve()]))


def shown(path: Path) -> str:
    """`path` as the user would type it from here."""
    for folder in reversed(config_folders()):
        if path.is_relative_to(folder):
            return path.relative_to(folder).as_posix()
    return str(path)


def read_toml(path: Path) -> dict[str, Any]:
    """The file's keys, apart from `format`, which is checked here."""
    if path.stat().st_size > _MOST_BYTES:
        raise HarnessError(f"{shown(path)} is over 1 MB.", "Move the bulk into a file of its own.")
    try:
        content = tomllib.loads(_decoded(path))
    except (tomllib.TOMLDecodeError, UnicodeError, RecursionError) as error:
        raise HarnessError(
            f"{shown(path)} is not valid TOML: {error}.",
            'Correct that line; text needs straight quotes, as in key = "text".',
        ) from error
    version = content.pop("format", FORMAT)
    if version != FORMAT:
        raise HarnessError(
            f"{shown(path)} has format {version!r}; this release reads format {FORMAT}.",
            "Upgrade harness, or correct the `format` line.",
        )
    return content


def parse(model: type[Model], content: object, where: str) -> Model:
    """Validate `content` as a `model`. `where` names the content's source in any error."""
    try:
        return model.model_validate(content)
    except ValidationError as error:
        fault = error.errors()[0]
        key = ".".join(map(str, fault["loc"]))
        if fault["type"] == "extra_forbidden" and len(fault["loc"]) == 1:
            raise unknown("key", key, model.model_fields, where) from error
        cause = fault["msg"].removeprefix("Value error, ")
        place = f"{where}, key `{key}`" if key else where
        found = f" It is now {fault['input']!r}." if key and fault["type"] != "missing" else ""
        raise HarnessError(f"{place}: {cause}.", f"Correct it and run again.{found}") from error


def one_of(settings: BaseModel, keys: Iterable[str]) -> None:
    keys = list(keys)
    if sum(bool(getattr(settings, key)) for key in keys) != 1:
        raise ValueError("give exactly one of " + ", ".join(f"`{key}`" for key in keys))


def _decoded(path: Path) -> str:
    raw = path.read_bytes()
    if raw[:2] in (b"\xff\xfe", b"\xfe\xff"):
        text = raw.decode("utf-16")
    else:
        try:
            text = raw.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = raw.decode("cp1252")
            log.warning("%s is not UTF-8, and was read as Windows-1252.", shown(path))
    return text.replace("\r\n", "\n").replace("\r", "\n")
