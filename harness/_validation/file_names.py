"""Checks of a forecast file's name and place."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from harness._base.errors import listed
from harness._hub.config.hub import Hub
from harness._tables.table import quoted
from harness._validation.faults import Faults
from harness._validation.metadata import FOLDER, metadata_files, refused_id

_CODECS = "snappy|gzip|gz|brotli|zstd|lz4|lzo|bz2"
_NAME = re.compile(rf"(\d{{4}}-\d\d-\d\d|\w+)-([\w+]+-[\w+]+)(?:\.(?:{_CODECS}))?\.(\w+)", re.ASCII)


@dataclass(frozen=True)
class Name:
    round_id: str
    model: str
    format: str


def parse_name(path: Path) -> Name | None:
    """What the name says, if it can be made out; spaces are overlooked."""
    match = _NAME.fullmatch("".join(path.name.split()))
    return Name(*match.groups()) if match else None


def check_name(faults: Faults, hub: Hub, *, in_hub: bool) -> Name | None:
    path, name = faults.path, parse_name(faults.path)
    if name is None:
        example = hub.rounds[0]
        faults.add(
            "file_name",
            f"The name {quoted(path.name)} is not ROUND-TEAM-MODEL.FORMAT.",
            f"Name it like {next(iter(example.ids), 'round')}-team-model.{example.formats[0]}"
            ", with only letters, digits and _ in the team and the model.",
        )
        return None
    if not _NAME.fullmatch(path.name):
        faults.add(
            "file_name", "The name holds a space.", f"Rename it {''.join(path.name.split())}."
        )
    if refusal := refused_id(name.model):
        faults.add("file_name", refusal.problem, refusal.hint)
    round_ = hub.round(name.round_id)
    if round_ is None:
        problem = f"The name's round, {quoted(name.round_id)}, is not a round of this hub."
        faults.add("round_id_valid", problem, f"Use one such as {_nearest(name, hub)}.")
    formats = (round_ or hub.rounds[-1]).formats
    if name.format not in formats:
        problem = f"The hub does not take .{name.format} files."
        faults.add("file_format", problem, f"Save it as {' or '.join(formats)}.")
    if in_hub:
        _check_place(faults, hub.model_output_dir, name)
    if not metadata_files(hub.path, name.model):
        problem = f"The model {quoted(name.model)} has no metadata."
        faults.add("metadata_exists", problem, f"Add {FOLDER}/{name.model}.yml to the hub.")
    return name


def _nearest(name: Name, hub: Hub) -> str:
    ids = sorted(round_id for round_ in hub.rounds for round_id in round_.ids)
    before = sum(round_id < name.round_id for round_id in ids)
    return " or ".join(ids[max(before - 1, 0) : before + 1])


def _check_place(faults: Faults, output: Path, name: Name) -> None:
    path, folder = faults.path, faults.path.parent
    is_plainly_there = folder == output / name.model and not folder.is_symlink()
    if not is_plainly_there and folder.resolve() != output.resolve() / name.model:
        faults.add(
            "file_location",
            f"It is not in the folder of {quoted(name.model)}.",
            f"Move it to {output.name}/{name.model}/, or correct its name.",
        )
        return
    rivals = []
    for other in sorted(os.listdir(folder)):
        if other != path.name and other.startswith(name.round_id):
            found = parse_name(Path(other))
            if found and (found.round_id, found.model) == (name.round_id, name.model):
                rivals.append(other)
    if rivals:
        problem = f"The model has another file for this round: {listed(rivals)}."
        faults.add("file_n", problem, "Keep one file for each round.")
