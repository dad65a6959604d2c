"""Verdicts on hubs that others made."""

from pathlib import Path

import pytest

from harness._api.validate import validate
from harness._base.errors import HarnessError

SCHEMA = {"metadata_matches_schema"}
MISNAMED = SCHEMA | {"metadata_file_name"}


def verdicts(hub):
    faults = validate(hub)
    return {Path(file).name: set(checks) for file, checks in faults.groupby("file")["check"]}


@pytest.mark.parametrize(
    ("name", "failing"),
    [
        (
            "simple",
            {
                "2022-10-15-hub-baseline.csv": {"file_location", "colnames"},
                "team1-goodmodel.yaml": SCHEMA,
                "hub-baseline-no-abbrs-or-model_id.yml": MISNAMED,
                "hub-baseline-with-model_id.yml": MISNAMED,
                "hub-baseline-with-wrong-model_id.yml": MISNAMED,
            },
        ),
        (
            "flusight",
            {
                "2023-05-01-umass_ens.csv": {"file_name"},
                "2023-05-08-umass_ens.csv": {"file_name"},
                "hub-baseline.yml": SCHEMA,
                "hub-ensemble.yml": SCHEMA,
            },
        ),
        (
            "samples",  # these two hold negative samples
            {
                "2022-12-17-flu-base.csv": {"value_col_valid"},
                "2023-01-14-flu-base.csv": {"value_col_valid"},
            },
        ),
    ],
)
def test_the_test_hubs_of_hubvalidations(real_hub, name, failing):
    assert verdicts(real_hub("hubverse") / "testhubs" / name) == failing


@pytest.mark.parametrize(
    ("kept", "missing"),
    [(slice(23, None), "no quantile forecast"), (slice(None, 44), "lacks"), (slice(23), None)],
)
def test_required_rows_as_hubvalidations_tests_them(real_hub, tmp_path, kept, missing):
    hub = real_hub("hubverse") / "testhubs/simple"
    good = hub / "model-output/team1-goodmodel/2022-10-08-team1-goodmodel.csv"
    header, *lines = good.read_text().splitlines(keepends=True)
    (tmp_path / good.name).write_text("".join([header, *lines[kept]]))
    problems = validate(tmp_path / good.name, hub=hub)["problem"].tolist()
    assert [missing in problem for problem in problems] == [True] * bool(missing)


def test_wednesday_rounds_with_sunday_weeks_pass(real_hub):
    assert verdicts(real_hub("world") / "respicast-covid/model-output") == {}


def test_a_legacy_hub_is_refused_with_the_reason(real_hub):
    with pytest.raises(HarnessError, match="legacy format"):
        validate(real_hub("world") / "europe-covid-2021")
