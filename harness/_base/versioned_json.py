"""Reading the JSON files that harness writes for itself. Each has its version in `format`."""

import json
from pathlib import Path

from pydantic import ValidationError

from harness._base.config import Model
from harness._base.errors import HarnessError


def read_versioned(
    path: Path, model: type[Model], *, if_damaged: str, if_newer: str = "Upgrade harness."
) -> Model:
    """The content of an existing file, as a `model`.

    Args:
        path: The file.
        model: The type to read. The default of its field `format` is the latest readable version.
        if_damaged: The fix to suggest if the file does not hold a `model`.
        if_newer: The fix to suggest if a later release wrote the file.
    """
    try:
        content = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise HarnessError(f"{path} is damaged: it is not JSON ({error}).", if_damaged) from error
    if not isinstance(content, dict):
        raise HarnessError(f"{path} is damaged: it holds no JSON object.", if_damaged)
    # The version comes first, since a later format may have other keys.
    version = content.get("format")
    if isinstance(version, int) and version > model.model_fields["format"].default:
        raise HarnessError(f"{path} was written by a later release.", if_newer)
    try:
        return model.model_validate(content)
    except ValidationError as error:
        fault = error.errors()[0]
        key = ".".join(map(str, fault["loc"]))
        problem = f"{path} is damaged at the key `{key}`: {fault['msg']}."
        raise HarnessError(problem, if_damaged) from error
