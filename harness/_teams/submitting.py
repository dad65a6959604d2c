"""Writing a round's file, and the model's metadata, in the form that a hub takes."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import feather

from harness._base.errors import HarnessError, listed, log
from harness._base.owned import RECORDS, Owned
from harness._hub.config.hub import Hub
from harness._hub.config.json_entry import read_json
from harness._hub.write import parquet_bytes
from harness._validation.configuration import load_context
from harness._validation.context import column_kinds
from harness._validation.faults import Faults
from harness._validation.forecast_file import check_submission
from harness._validation.metadata import SCHEMA

_TYPES = {"integer": pa.int32(), "double": pa.float64(), "date": pa.date32(), "logical": pa.bool_()}


@dataclass(frozen=True)
class RoundFile:
    """Where `model`'s file for a round goes under `out`. Without a hub it is a CSV file."""

    out: Path
    model: str
    round_id: str
    hub: Hub | None = None
    inputs: tuple[object, ...] = ()

    @property
    def name(self) -> str:
        folder, formats = "model-output", ["csv"]
        if self.hub and (round_ := self.hub.round(self.round_id)):
            own = Path(self.hub.output_folder)
            # The file stays under `out`, even if the hub keeps its forecasts outside itself.
            if not own.is_absolute() and ".." not in own.parts:
                folder = own.as_posix()
            formats = list(round_.formats)
        suffix = next((kind for kind in ("csv", "parquet", "arrow") if kind in formats), "csv")
        return f"{folder}/{self.model}/{self.round_id}-{self.model}.{suffix}"

    def check(self) -> None:
        """Raise, before any model runs, if the file may not be written.

        If harness has no record of what it wrote for this model, `write` decides instead, since
        that takes the new content.
        """
        if self._has_record:
            self._owned().check([self.name], prune=False)

    def with_other_targets(self, rows: pd.DataFrame) -> pd.DataFrame:
        """`rows`, preceded by the rows that an earlier call wrote to the file for other targets."""
        path = self.out / self.name
        if not (self._has_record and path.is_file()):
            return rows
        earlier = _read_back(path)
        names = list(self.hub.layout.target_columns) if self.hub else ["target"]
        targets = _labels(earlier, names)
        is_kept = ~targets.isin(set(_labels(rows, names)))
        kept = earlier[is_kept]
        self._warn_of_lost_places(earlier[~is_kept], rows)
        if kept.empty:
            return rows
        if set(kept.columns) != set(rows.columns):
            raise HarnessError(
                f"{path} holds a forecast of {listed(targets[is_kept].unique())} with other "
                "columns, so this one cannot join it.",
                "Give another --out, or delete that file.",
            )
        log.warning(
            "%s keeps its earlier forecast of %s. Delete the file to start again.",
            path.name,
            listed(targets[is_kept].unique()),
        )
        joined = pd.concat([kept, _numbered_after(kept, rows)], ignore_index=True)
        return joined[rows.columns]

    def write(self, rows: pd.DataFrame) -> Path:
        """Write the file, and return its path.

        `rows` has the task ids, `output_type` and `output_type_id` as text, and `value` as numbers.
        """
        path = self.out / self.name
        if path.suffix == ".csv":
            text = rows.to_csv(index=False, na_rep="NA", float_format="%.15g", lineterminator="\n")
            content = text.encode()
        elif path.suffix == ".parquet":
            content = parquet_bytes(self.typed(rows))
        else:
            table, sink = self.typed(rows), pa.BufferOutputStream()
            with pa.ipc.new_file(sink, table.schema) as writer:
                writer.write_table(table)
            content = sink.getvalue().to_pybytes()
        # Where harness has no record of its files, it may replace one whose rows are all in the new
        # file, since nothing is lost.
        loses_nothing = path.is_file() and _rows(path.read_bytes()) <= _rows(content)
        unrecorded = [self.name] if loses_nothing else []
        self._owned(unrecorded).write({self.name: content}, prune=False)
        return path

    def faults(self) -> list[str]:
        """Why the hub would refuse the file, apart from missing metadata, which the team adds."""
        context, found = load_context(self.hub.path, current=False) if self.hub else (None, [])
        faults = Faults(self.out / self.name, found)
        if context:
            check_submission(faults, context, in_hub=False)
        for note in faults.allowances:
            log.warning("%s: %s.", faults.path.name, note)
        return [
            f"{fault.problem} {fault.fix}"
            for fault in faults.found
            if fault.check != "metadata_exists"
        ]

    def typed(self, rows: pd.DataFrame) -> pa.Table:
        kinds = column_kinds(self.hub) if self.hub else {}
        columns = {
            name: _as_kind(column, kinds.get(name))
            for name, column in rows.drop(columns="value").items()
        }
        value_type = pa.int64() if kinds.get("value") == "integer" else pa.float64()
        return pa.table(columns | {"value": pa.array(rows["value"]).cast(value_type, safe=False)})

    @property
    def _has_record(self) -> bool:
        return (self.out / RECORDS / f"{self.model}.txt").exists()

    def _warn_of_lost_places(self, replaced: pd.DataFrame, rows: pd.DataFrame) -> None:
        """Warn of locations that the `replaced` rows had and the new `rows` lack.

        That can happen when two tasks have the same target and round, and so write the same file.
        """
        column = self.hub.layout.location if self.hub else "location"
        if column in replaced and column in rows:
            lost = sorted(set(replaced[column].dropna()) - set(rows[column]))
            if lost:
                log.warning(
                    "The earlier %s had forecasts for %s, and the new one has none.",
                    Path(self.name).name,
                    listed(lost),
                )

    def _owned(self, unrecorded: Iterable[str] = ()) -> Owned:
        return Owned(self.out, self.model, self.inputs, lambda: unrecorded, private=True)


def _as_kind(column: pd.Series, kind: str | None) -> pa.Array:
    texts = pa.array(column.astype(object), pa.string(), from_pandas=True)
    try:
        return texts.cast(_TYPES.get(kind or "", pa.string()))
    except pa.ArrowInvalid as error:
        raise HarnessError(
            f"tasks.json gives {column.name} the type {kind}, which cannot hold it: {error}.",
            "Ask the hub's maintainers to correct its values or output_type_id_datatype.",
        ) from None


def write_metadata(
    hub: Hub, model: str, facts: Mapping[str, Any], out: Path
) -> tuple[Path | None, list[str]]:
    """Write those of `facts` that the hub's schema takes, and the schema's defaults for the rest.

    A metadata file that someone else made or edited is left as it is.

    Returns:
        The file, or None if the hub has one already, and the required fields that it lacks.
    """
    import yaml

    paths = [Path("model-metadata", f"{model}{suffix}") for suffix in (".yml", ".yaml")]
    if out.resolve() != hub.path.resolve() and any((hub.path / path).is_file() for path in paths):
        return None, []
    name = next((path for path in paths if (out / path).exists()), paths[0]).as_posix()
    schema = read_json(hub.path / SCHEMA)
    properties = schema.get("properties").members()
    team, _, abbreviation = model.partition("-")
    fields = {"team_abbr": team, "model_abbr": abbreviation, "model_id": model, **facts}
    for key, entry in properties.items():
        if isinstance(entry.value, dict):
            fields.setdefault(key, entry.get("default").value)
    wanted = properties or fields
    content = {key: fields[key] for key in wanted if fields.get(key) not in (None, "")}
    content = json.loads(json.dumps(content, default=str))  # Dates and the like become text.
    try:
        text = yaml.safe_dump(content, allow_unicode=True, sort_keys=False)
        Owned(out, f"{model}.metadata", private=True).write({name: text})
    except HarnessError:  # The file is someone's own, so its fields are the ones to check.
        try:
            content = dict(yaml.safe_load((out / name).read_bytes()))
        except (yaml.YAMLError, TypeError, ValueError, OSError):
            content = {}
    missing = [key for key in schema.get("required").texts() if key not in content]
    if missing:
        log.warning("Before you submit, fill in %s in %s.", listed(missing, 40), out / name)
    return out / name, missing


def _read_back(path: Path) -> pd.DataFrame:
    """A file that `RoundFile.write` wrote, in the form in which it was given."""
    if path.suffix == ".csv":
        rows = pd.read_csv(path, dtype=str, keep_default_na=False, na_values=["NA"])
    else:
        read = pq.read_table if path.suffix == ".parquet" else feather.read_table
        table = read(path)
        rows = table.cast(pa.schema((name, pa.string()) for name in table.column_names)).to_pandas()
    return rows.astype({"value": float})


def _labels(rows: pd.DataFrame, columns: list[str]) -> pd.Series:
    """Each row's values in `columns`, joined by spaces. An absent column or value gives `NA`."""
    cells = rows.reindex(columns=columns).astype(object).fillna("NA").to_numpy()
    return pd.Series([" ".join(map(str, row)) for row in cells], rows.index, dtype=object)


def _numbered_after(kept: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """`rows`, with their sample ids moved past the highest sample id in `kept`.

    Samples with the same id count as one joint draw, and the samples of two calls are not joint.
    """
    taken = kept.loc[kept["output_type"] == "sample", "output_type_id"]
    is_sample = rows["output_type"] == "sample"
    if taken.empty or not is_sample.any():
        return rows
    numbers = rows.loc[is_sample, "output_type_id"].astype(int) + taken.astype(int).max()
    return rows.assign(output_type_id=rows["output_type_id"].mask(is_sample, numbers.astype(str)))


def _rows(content: bytes) -> set[tuple[bytes, ...]]:
    """The file's lines, each as its sorted cells, so that the order of columns does not matter."""
    return {tuple(sorted(line.split(b","))) for line in content.splitlines()}
