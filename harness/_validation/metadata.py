"""Checks of a model's metadata file."""

import copy
import re
from collections.abc import Iterator
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

from harness._base.errors import HarnessError, listed
from harness._hub.config.json_entry import read_json
from harness._tables.table import quoted
from harness._validation.context import Context
from harness._validation.faults import Faults
from harness._validation.optional_checks import DEFAULT
from harness._validation.yaml_files import Document, YamlError, read_yaml

FOLDER = "model-metadata"
SUFFIXES = (".yml", ".yaml")
SCHEMA = "hub-config/model-metadata-schema.json"
_LONGEST_MESSAGE = 400
"""jsonschema's messages quote the whole value, which is of no help when that is long."""
_SCHEMA_FIX = "The hub's maintainers must correct it."


def metadata_files(hub: Path, model: str) -> list[Path]:
    paths = (hub / FOLDER / f"{model}{suffix}" for suffix in SUFFIXES)
    return [path for path in paths if path.is_file()]


def refused_id(model: str) -> HarnessError | None:
    """Why the hubverse's checks would refuse every file of a model with this id, if they would."""
    if re.fullmatch(r"\w+-\w+", model, re.ASCII):
        return None
    team, _, name = model.partition("-")
    parts = (re.sub(r"\W", "_", part, flags=re.ASCII) for part in (team or "team", name or "model"))
    return HarnessError(
        f"The id {quoted(model)} is not TEAM-MODEL in letters, digits and _, as the hubverse asks.",
        f"Use one such as {'-'.join(parts)}.",
    )


def load_schema(hub: Path) -> Any:
    """A validator for the hub's metadata schema, which never fetches a remote reference."""
    import jsonschema
    import referencing

    if (schema := read_json(hub / SCHEMA).value) is None:
        raise HarnessError(f"The hub has no {SCHEMA}.", "Its maintainers must add one.")
    try:
        kind = jsonschema.validators.validator_for(schema, jsonschema.Draft202012Validator)
        kind.check_schema(schema)
    except (ValueError, TypeError, AttributeError, jsonschema.SchemaError) as error:
        cause = getattr(error, "message", error)
        raise HarnessError(f"{SCHEMA} is not a JSON schema: {cause}.", _SCHEMA_FIX) from None
    # Other formats depend on optional packages, so the verdict would vary by machine.
    formats = jsonschema.FormatChecker(["email", "date"])
    return kind(schema, format_checker=formats, registry=referencing.Registry())


def check_metadata(faults: Faults, context: Context, schema: Any, *, in_hub: bool) -> None:
    path, hub = faults.path, context.hub.path
    if path.suffix not in SUFFIXES:
        faults.add("metadata_file_ext", "The name must end in .yml or .yaml.", "Rename the file.")
        return
    if in_hub and path.parent.resolve() != (hub / FOLDER).resolve():
        faults.add("metadata_file_location", f"It is not in {FOLDER}/.", "Move it there.")
    elif in_hub and len(metadata_files(hub, path.stem)) > 1:
        faults.add("metadata_file_name", "There is both a .yml and a .yaml file.", "Keep one.")
    try:
        document = read_yaml(path)
    except YamlError as error:
        lines = [error.line] if error.line else []
        faults.add("metadata_matches_schema", error.problem, error.hint, lines)
        return
    if not isinstance(document.content, dict):
        problem = "It does not hold `key: value` lines."
        faults.add("metadata_matches_schema", problem, f"Give the keys that {SCHEMA} lists.")
        return
    if schema is not None:
        _check_schema(faults, document, schema)
    _check_name(faults, document)
    _check_model_count(faults, context)


def _check_schema(faults: Faults, document: Document, schema: Any) -> None:
    from referencing.exceptions import Unresolvable

    content = copy.deepcopy(document.content)
    try:
        if _unbox(content, schema):
            faults.allow("a list of one value stands for that value. Remove the brackets")
        errors = list(schema.iter_errors(content))
    except RecursionError:
        faults.add(
            "metadata_matches_schema", f"{SCHEMA} refers to itself without end.", _SCHEMA_FIX
        )
        return
    except Unresolvable as error:
        problem = f"{SCHEMA} refers to {quoted(error.ref)}, which is not inside it."
        faults.add("metadata_matches_schema", problem, _SCHEMA_FIX)
        return
    for error_ in sorted(errors, key=lambda e: document.line(e.absolute_path)):
        for keys, problem, fix in _explain(error_):
            faults.add("metadata_matches_schema", problem, fix, document.line(keys))


def _unbox(content: Any, schema: Any) -> bool:
    """Read `[x]` as `x` where no list is wanted, as R does. Returns whether there was any."""
    boxed = [
        error
        for error in schema.iter_errors(content)
        if error.validator == "type" and isinstance(error.instance, list)
        if len(error.instance) == 1 and not isinstance(error.instance[0], list | dict)
    ]
    for error in boxed:
        *above, key = error.absolute_path
        reduce(getitem, above, content)[key] = error.instance[0]
    return bool(boxed)


def _explain(error: Any) -> Iterator[tuple[list[str | int], str, str]]:
    keys, rule, limit = list(error.absolute_path), error.validator, error.validator_value
    name = "".join(f"[{k + 1}]" if isinstance(k, int) else f".{k}" for k in keys).lstrip(".")
    where = f"{name}: " if name else ""
    if rule == "additionalProperties" and "patternProperties" not in error.schema:
        known = error.schema.get("properties", {})
        for key in (key for key in error.instance if key not in known):
            fix = f"Remove it, or use one of: {listed(known, 30)}."
            yield [*keys, key], f"{where}{quoted(key)} is not a known key.", fix
    elif rule == "maxLength":
        problem = f"{name} has {len(error.instance):,} characters."
        yield keys, problem, f"Shorten it to {limit:,} at most."
    else:
        fixes = {
            "required": "Add that key.",
            "type": f"Give a value of type {limit}.",
            "enum": "Use one of those.",
        }
        if limit == "string" and not isinstance(error.instance, list | dict | None):
            fixes["type"] = "Put the value in quotes."
        message = (
            error.message
            if len(error.message) < _LONGEST_MESSAGE
            else f"it breaks the rule '{rule}'"
        )
        yield keys, f"{where}{message}.", fixes.get(rule, f"Change it to suit {SCHEMA}.")


def _check_name(faults: Faults, document: Document) -> None:
    content, path = document.content, faults.path
    if "model_id" in content:
        key, model = "model_id", str(content["model_id"])
    elif "team_abbr" in content and "model_abbr" in content:
        key, model = "team_abbr", f"{content['team_abbr']}-{content['model_abbr']}"
    else:
        problem = "It does not say which model it describes."
        faults.add("metadata_file_name", problem, "Give team_abbr and model_abbr, or model_id.")
        return
    if model != path.stem:
        faults.add(
            "metadata_file_name",
            f"It describes {quoted(model)}, but is named for {quoted(path.stem)}.",
            "Make the name and the content agree.",
            document.line([key]),
        )
    elif refusal := refused_id(model):
        faults.add("metadata_file_name", refusal.problem, refusal.hint, document.line([key]))


def _check_model_count(faults: Faults, context: Context) -> None:
    most, folder = context.extras[DEFAULT].most_models, context.hub.path / FOLDER
    if most is None:
        return
    team = faults.path.stem.partition("-")[0]
    stems = {path.stem for path in folder.glob("*.y*ml")} | {faults.path.stem}
    models = sorted(stem for stem in stems if stem.partition("-")[0] == team)
    if len(models) > most:
        problem = f"The team has {len(models)} models: {listed(models)}."
        faults.add("team_max_model_n", problem, f"Keep {most} at most.")
