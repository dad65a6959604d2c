"""A small hub that every command can use, with its configuration as Python objects to damage."""

import copy
import json
from itertools import product

import pandas as pd
import yaml

WEEKS = [str(day.date()) for day in pd.date_range("2023-09-02", periods=24, freq="7D")]
ROUNDS = WEEKS[19:21]
TARGETS = ("cases", "deaths")
MODELS = {"elm-far": 6, "oak-near": 0}  # with how far each is above the truth
LEVELS = (0.25, 0.5, 0.75)
TASKS, ADMIN = "hub-config/tasks.json", "hub-config/admin.json"
TARGET_DATA, SCHEMA = "hub-config/target-data.json", "hub-config/model-metadata-schema.json"
VALIDATIONS, METADATA = "hub-config/validations.yml", "model-metadata/oak-near.yml"
OBSERVED = {"cases": 100, "deaths": 10}


def optional(*values):
    return {"required": None, "optional": list(values)}


def target(name):
    return {
        "target_id": name,
        "target_name": f"Weekly {name}",
        "target_units": "count",
        "target_keys": {"target": name},
        "target_type": "discrete",
        "is_step_ahead": True,
        "time_unit": "week",
    }


def model_task(name):
    value = {"type": "double", "minimum": 0, "maximum": 5000}
    sampling = {
        "type": "character",
        "max_length": 8,
        "min_samples_per_task": 2,
        "max_samples_per_task": 4,
        "compound_taskid_set": ["reference_date", "target", "location"],
    }
    return {
        "task_ids": {
            "reference_date": optional(*ROUNDS),
            "target": optional(name),
            "horizon": {"required": [1], "optional": [2]},
            "location": optional("north", "south"),
            "target_end_date": optional(*WEEKS[20:23]),
        },
        "output_type": {
            "quantile": {
                "output_type_id": {"required": list(LEVELS)},
                "is_required": True,
                "value": dict(value),
            },
            "sample": {"output_type_id_params": sampling, "is_required": False, "value": value},
        },
        "target_metadata": [target(name)],
    }


def configuration():
    """The content of each file, by its name."""
    round_ = {
        "round_id_from_variable": True,
        "round_id": "reference_date",
        "model_tasks": [model_task(name) for name in TARGETS],
        "submissions_due": {"relative_to": "reference_date", "start": -6, "end": 0},
    }
    dates = {"t0_colname": "reference_date", "t1_colname": "target_end_date"}
    sizes = {"targets": {"target": "cases"}, "popn_file_path": "auxiliary-data/places.csv"}
    text = {"type": "string"}
    files = {
        TASKS: {
            "schema_version": "https://example.org/v6.0.0/tasks-schema.json",
            "rounds": [round_],
            "output_type_id_datatype": "auto",
            "derived_task_ids": ["target_end_date"],
        },
        ADMIN: {
            "name": "Fever hub",
            "file_format": ["csv"],
            "timezone": "Europe/Oslo",
            "model_output_dir": "model-output",
        },
        TARGET_DATA: {
            "observable_unit": ["target_end_date", "location", "target"],
            "date_col": "target_end_date",
            "versioned": False,
            "time-series": {"non_task_id_schema": {"rate": "double"}},
            "oracle-output": {"has_output_type_ids": False},
        },
        SCHEMA: {
            "type": "object",
            "properties": {"team_abbr": text, "model_abbr": text, "methods": text},
            "required": ["team_abbr", "model_abbr"],
        },
        VALIDATIONS: {
            "default": {
                "validate_model_data": {
                    "dates": {"fn": "opt_check_tbl_horizon_timediff", "args": dates},
                    "sizes": {"fn": "opt_check_tbl_counts_lt_popn", "args": sizes},
                },
                "validate_model_metadata": {
                    "few": {"fn": "opt_check_metadata_team_max_model_n", "args": {"n_max": 2}}
                },
            }
        },
        METADATA: {
            "team_abbr": "oak",
            "model_abbr": "near",
            "team_name": "Oak",
            "methods": "A guess.",
            "designated_model": True,
            "ensemble_of_hub_models": False,
            "model_contributors": [{"name": "Someone"}],
        },
        "model-metadata/elm-far.yml": {"team_abbr": "elm", "model_abbr": "far"},
    }
    return json.loads(json.dumps(files))


def write_configuration(hub, files):
    for name, content in files.items():
        (hub / name).parent.mkdir(parents=True, exist_ok=True)
        dump = json.dumps if name.endswith(".json") else yaml.safe_dump
        (hub / name).write_text(dump(copy.deepcopy(content)))


def forecasts(cutoff, offset):
    """The median is `offset` above the truth, and the quartiles are 1 from the median."""
    rows = []
    for name, horizon, place in product(TARGETS, (1, 2), ("north", "south")):
        unit = [cutoff, name, horizon, place, WEEKS[WEEKS.index(cutoff) + horizon]]
        centre = OBSERVED[name] + offset
        rows += [[*unit, "quantile", level, centre + 4 * level - 2] for level in LEVELS]
        rows += [[*unit, "sample", f"{name[0]}{place}{draw}", centre + draw] for draw in (0, 1)]
    task_ids = list(model_task("cases")["task_ids"])
    return pd.DataFrame(rows, columns=[*task_ids, "output_type", "output_type_id", "value"])


def forecast_file(hub, model="oak-near", cutoff=ROUNDS[0]):
    return hub / "model-output" / model / f"{cutoff}-{model}.csv"


def write_hub(hub, files=None):
    write_configuration(hub, files or configuration())
    for (model, offset), cutoff in product(MODELS.items(), ROUNDS):
        forecast_file(hub, model, cutoff).parent.mkdir(parents=True, exist_ok=True)
        forecasts(cutoff, offset).to_csv(forecast_file(hub, model, cutoff), index=False)
    series = pd.DataFrame(
        product(WEEKS, ("north", "south"), TARGETS),
        columns=["target_end_date", "location", "target"],
    )
    series = series.assign(observation=series["target"].map(OBSERVED), rate=0.5)
    for folder in ("target-data", "auxiliary-data"):
        (hub / folder).mkdir(exist_ok=True)
    series.to_csv(hub / "target-data/time-series.csv", index=False)
    (hub / "auxiliary-data/places.csv").write_text("location,population\nnorth,900\nsouth,900\n")
    return hub
