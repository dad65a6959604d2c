"""A small valid hub with every output type, for tests to damage."""

import datetime as dt
import json
from itertools import product

import pandas as pd

ROUND = "2024-01-06"
FILE = f"model-output/acme-drift/{ROUND}-acme-drift.csv"
METADATA = "model-metadata/acme-drift.yml"
SATURDAYS = [str(dt.date(2024, 1, 6) + dt.timedelta(weeks=n)) for n in range(5)]
LEVELS = [0.1, 0.35, 0.9]
COLUMNS = ["reference_date", "target", "horizon", "location", "target_end_date"]
COLUMNS += ["output_type", "output_type_id", "value"]


def _output(ids, required=False, **value):
    spec = {"type": "double", "minimum": 0, **value}
    return {"output_type_id": {"required": ids}, "is_required": required, "value": spec}


def _task(target, output_types, ahead=True):
    def values(required=None, optional=None):
        return {"required": required, "optional": optional}

    return {
        "task_ids": {
            "reference_date": values(optional=SATURDAYS[:2]),
            "target": values(optional=[target]),
            "horizon": values([1], [2, 3]) if ahead else values(),
            "location": values(optional=["01", "02", "NA"]),
            "target_end_date": values(optional=SATURDAYS if ahead else None),
        },
        "output_type": output_types,
        "target_metadata": [
            {"target_id": target, "target_keys": {"target": target}}
            | ({"time_unit": "week"} if ahead else {})
        ],
    }


def tasks():
    samples = {
        "output_type_id_params": {
            "type": "character",
            "max_length": 6,
            "min_samples_per_task": 3,
            "max_samples_per_task": 4,
            "compound_taskid_set": ["reference_date", "target", "location"],
        },
        "is_required": False,
        "value": {"type": "integer", "minimum": 0},
    }
    cases = {"quantile": _output(LEVELS, True), "mean": _output(None), "sample": samples}
    peak = {"pmf": _output(SATURDAYS[3:], maximum=1), "cdf": _output(["low", "high"], maximum=1)}
    return {
        "schema_version": "https://example.org/v5.0.0/tasks-schema.json",
        "rounds": [
            {
                "round_id_from_variable": True,
                "round_id": "reference_date",
                "model_tasks": [
                    _task("cases", cases),
                    _task("peak", peak | {"sample": samples}, ahead=False),
                ],
                "submissions_due": {"relative_to": "reference_date", "start": -6, "end": -3},
            }
        ],
    }


def forecasts():
    """As text. Quantiles come first: index 0 to 2 is horizon 1 of location 01."""
    rows = []
    places = list(product(["01", "NA"], [1, 2]))
    for kind, ids in [("quantile", LEVELS), ("mean", ["NA"]), ("sample", ["a", "b", "c"])]:
        for (location, horizon), (rank, id_) in product(places, enumerate(ids)):
            id_ = f"{id_}{location}" if kind == "sample" else id_
            rows.append(
                [ROUND, "cases", horizon, location, SATURDAYS[horizon], kind, id_, 10 + rank]
            )
    for kind, ids, values in [
        ("pmf", SATURDAYS[3:], [0.3, 0.7]),
        ("cdf", ["low", "high"], [0.2, 1]),
    ]:
        rows += [
            [ROUND, "peak", "NA", "01", "", kind, *pair] for pair in zip(ids, values, strict=True)
        ]
    return pd.DataFrame(rows, columns=COLUMNS, dtype=object).map(str)


def write_hub(folder):
    schema = {
        "type": "object",
        "properties": {
            "team_abbr": {"type": "string"},
            "model_abbr": {"type": "string"},
            "version": {"type": "string"},
            "contacts": {"type": "array", "items": {"type": "string", "format": "email"}},
        },
        "required": ["team_abbr", "model_abbr"],
        "additionalProperties": False,
    }
    admin = {"file_format": ["csv", "parquet"], "timezone": "US/Eastern"}
    files = {
        "hub-config/tasks.json": json.dumps(tasks()),
        "hub-config/admin.json": json.dumps(admin),
        "hub-config/model-metadata-schema.json": json.dumps(schema),
        "model-output/README.md": "Forecasts go here.",
        METADATA: "team_abbr: acme\nmodel_abbr: drift\nversion: 2024-01-01\n",
        FILE: forecasts().to_csv(index=False),
    }
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(content)
    return folder


def found(faults):
    """Each fault as its check and its rows."""
    return sorted(zip(faults["check"], faults["rows"], strict=True))


def told(faults):
    return " ".join(faults["problem"] + " " + faults["fix"])
