"""A maintainer's spreadsheet, and what teams send to the hub that is made from it."""

import datetime as dt
import json
import tarfile

import jsonschema
import numpy as np
import pandas as pd

from harness._plugins.contract import HUB_QUANTILES
from harness._validation import windows

PLACES, AGES = ("North", "South"), ("child", "adult")
STEADY = (
    "return Forecast(quantiles=np.zeros((y.shape[1], len(request.steps), 1))"
    " + 120 + 10 * np.sign(np.array(request.quantiles) - 0.5))"
)


def set_today(patch, day):
    time = dt.datetime.fromisoformat(f"{day}T12:00:00Z")
    patch.setattr(windows, "current_time", lambda: time)


def counts(value, until, since="2023-10-07", places=PLACES):
    """Every week has this value."""
    keys = [pd.date_range(since, until, freq="7D"), places, AGES]
    rows = pd.MultiIndex.from_product(keys, names=["Week ending", "Region", "Age group"])
    return pd.DataFrame({"Cases": value}, rows).reset_index()


def write_spreadsheet(path, *arguments, **options):
    counts(*arguments, **options).to_excel(path, index=False)


def send_file(hub, model, day, centre, spread=10):
    """A file and its metadata, as the hub's README describes them."""
    team, name = model.split("-")
    keys = {"horizon": range(4), "location": PLACES, "age_group": AGES}
    rows = pd.MultiIndex.from_product(
        [*keys.values(), HUB_QUANTILES], names=[*keys, "output_type_id"]
    ).to_frame(index=False)
    rows = rows.assign(
        reference_date=day,
        target="wk inc cases",
        target_end_date=pd.Timestamp(day) + pd.to_timedelta(7 * rows["horizon"], "D"),
        output_type="quantile",
        value=centre + spread * np.sign(rows["output_type_id"] - 0.5),
    )
    (hub / "model-output" / model).mkdir(exist_ok=True)
    rows.to_csv(hub / "model-output" / model / f"{day}-{model}.csv", index=False)
    metadata = f"team_abbr: {team}\nmodel_abbr: {name}\ndesignated_model: true\n"
    (hub / "model-metadata" / f"{model}.yml").write_text(metadata)


def assert_fits_the_schemas(hub, shared):
    with tarfile.open(shared / "hubs/hubverse.tar.xz") as archive:
        for kind in ("admin", "tasks", "target-data"):
            schema = archive.extractfile(f"hubverse/schemas/v6.0.0/{kind}-schema.json")
            config = json.loads((hub / f"hub-config/{kind}.json").read_text())
            jsonschema.validate(config, json.load(schema))
