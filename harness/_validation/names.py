"""Checks of a forecast file's name and place."""

import re
from dataclasses import dataclass
from pathlib import Path

from harness._base.errors import listed
from harness._tables.table import quoted
from harness._validation.faults import Faults
from harness._validation.metadata import FOLDER, metadata_files
from harness._validation.rules import RoundRules, Rules

_CODECS = "snappy|gzip|gz|brotli|zstd|lz4|lzo|bz2"
_NAME = re.compile(rf"(\d{{4}}-\d\d-\d\d|\w+)-(\w+-\w+)(?:\.(?:{_CODECS}))?\.(\w+)", re.ASCII)


@dataclass(frozen=True)
class Name:
    round_id: str
    model: str
    format: str


def parse_name(path: Path) -> Name | None:
    """What the name says, if it can be made out; spaces are overlooked."""
    match = _NAME.fullmatch("".join(path.name.split()))
    return Name(*match.groups()) if match else None


def check_name(faults: Faults, rules: Rules, *, in_hub: bool) -> Name | None:
    path, name = faults.path, parse_name(faults.path)
    if name is None:
        faults.add(
            "file_name",
            f"The name {quoted(path.name)} is not ROUND-TEAM-MODEL.FORMAT.",
            f"Name it like {next(iter(rules.rounds), 'round')}-team-model.{rules.formats(None)[0]}"
            ", with only letters, digits and _ in the team and the model.",
        )
        return None
    if not _NAME.fullmatch(path.name):
        faults.add(
            "file_name", "The name holds a space.", f"Rename it {''.join(path.name.split())}."
        )
    entry = rules.rounds.get(name.round_id)
    if entry is None:
        problem = f"The name's round, {quoted(name.round_id)}, is not a round of this hub."
        faults.add("round_id_valid", problem, f"Use one such as {_nearest(name, rules)}.")
    _check_format(faults, rules, name, entry)
    if in_hub:
        _check_place(faults, rules, name)
    if not metadata_files(rules.hub.path, name.model):
        problem = f"The model {quoted(name.model)} has no metadata."
        faults.add("metadata_exists", problem, f"Add {FOLDER}/{name.model}.yml to the hub.")
    return name


def _nearest(name: Name, rules: Rules) -> str:
    ids = sorted(rules.rounds)
    before = sum(round_id < name.round_id for round_id in ids)
    return " or ".join(ids[max(before - 1, 0) : before + 1])


def _check_format(faults: Faults, rules: Rules, name: Name, entry: RoundRules | None) -> None:
    formats = rules.formats(entry.round if entry else None)
    if name.format not in formats:
        problem = f"The hub does not take .{name.format} files."
        faults.add("file_format", problem, f"Save it as {' or '.join(formats)}.")


def _check_place(faults: Faults, rules: Rules, name: Name) -> None:
    path, output = faults.path, rules.hub.model_output_dir
    if path.parent.resolve() != output.resolve() / name.model:
        faults.add(
            "file_location",
            f"It is not in the folder of {quoted(name.model)}.",
            f"Move it to {output.name}/{name.model}/, or correct its name.",
        )
        return
    siblings = (other for other in path.parent.glob(f"{name.round_id}*") if other.name != path.name)
    if rivals := sorted(
        other.name
        for other in siblings
        if (found := parse_name(other))
        and (found.round_id, found.model) == (name.round_id, name.model)
    ):
        problem = f"The model has another file for this round: {listed(rivals)}."
        faults.add("file_n", problem, "Keep one file for each round.")
