"""The forecast files of a folder that is not a hub, and the model that each is by."""

import re
from collections.abc import Collection
from pathlib import Path

from harness._hub.config.hub import TABLE_SUFFIXES

_OUTPUT_FOLDER = "model-output"
_DATE = re.compile(r"[\d_. -]*")
_DECORATION = re.compile(r"^\d{4}-\d\d-\d\d\s*-|(\.\w+)?\.gz$|\.\w+$")


def model_of_file(path: Path) -> str:
    """`oak-near` for `2024-01-06-oak-near.csv`."""
    return _DECORATION.sub("", path.name)


def models_by_file(folder: Path, others: Collection[Path]) -> dict[Path, str]:
    """The tables in `folder` and in its own folders, less `others`, which hold no forecasts.

    Several folders are a model each, unless they are named by date. Otherwise the file's name
    gives the model, unless that is only a date.
    """
    if (folder / _OUTPUT_FOLDER).is_dir():
        folder /= _OUTPUT_FOLDER
    left_out = {path.resolve() for path in others}
    paths = [
        path
        for path in sorted([*folder.glob("*"), *folder.glob("*/*")])
        if path.name.lower().endswith(TABLE_SUFFIXES)
        and not any(part.startswith((".", "~$")) for part in path.relative_to(folder).parts)
        and path.is_file()
        and path.resolve() not in left_out
    ]
    parents = {path.parent for path in paths} - {folder}
    model_folders = {parent for parent in parents if not _DATE.fullmatch(parent.name)}
    models = {}
    for path in paths:
        models[path] = model_of_file(path)
        is_in_model_folder = path.parent in model_folders and len(model_folders) > 1
        if is_in_model_folder or _DATE.fullmatch(models[path]):
            models[path] = path.absolute().parent.name.removeprefix("model_id=")
    return models
