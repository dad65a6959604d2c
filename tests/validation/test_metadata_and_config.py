import json

import pytest
from validation_hub import METADATA, found, tasks, told, write_hub

from harness._api.validate import validate

NAMED = "team_abbr: acme\nmodel_abbr: drift\n"
SCHEMA = "metadata_matches_schema"
BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))


@pytest.fixture
def hub(tmp_path):
    return write_hub(tmp_path)


@pytest.mark.parametrize(
    ("content", "expected", "words"),
    [
        (NAMED + "version: 1.0\ncolour: red\n", [(SCHEMA, [3]), (SCHEMA, [4])], "in quotes"),
        (NAMED + "contacts:\n- a@example.org\n- nobody\n", [(SCHEMA, [5])], "contacts[2]"),
        (NAMED + "team_abbr: acme\n", [(SCHEMA, [3])], "twice"),
        (NAMED + "version: a: b\n", [(SCHEMA, [3])], "not valid YAML"),
        (NAMED + "version: !!python/name:os.getcwd\n", [(SCHEMA, [3])], "not valid YAML"),
        (NAMED.replace("drift", "walk"), [("metadata_file_name", [1])], "'acme-walk'"),
        ("team_abbr: acme\n", [("metadata_file_name", []), (SCHEMA, [])], "'model_abbr'"),
        ('team_abbr: "\\ud800"\nmodel_abbr: drift\n', [(SCHEMA, [])], "not valid YAML"),
        ("", [(SCHEMA, [])], "key: value"),
        (BOMB, [(SCHEMA, [])], "aliases"),
        ("#" * 300_000, [(SCHEMA, [])], "limit"),
    ],
    ids=range(11),
)
def test_metadata_faults_come_with_their_lines(hub, content, expected, words):
    (hub / METADATA).write_text(content)
    faults = validate(hub / METADATA)
    assert found(faults) == expected
    assert words in told(faults)


@pytest.mark.parametrize(
    ("name", "check"),
    [
        ("model-metadata/acme-drift.txt", "metadata_file_ext"),
        ("model-output/acme-drift/acme-drift.yml", "metadata_file_location"),
    ],
)
def test_metadata_must_be_in_its_place(hub, name, check):
    assert found(validate((hub / METADATA).rename(hub / name))) == [(check, [])]


def test_a_missing_schema_is_one_fault_and_a_remote_one_is_not_fetched(hub):
    schema = hub / "hub-config/model-metadata-schema.json"
    schema.write_text(json.dumps({"$ref": "urn:example:elsewhere"}))
    assert "not inside it" in told(validate(hub))
    schema.unlink()
    assert found(validate(hub)) == [("metadata_schema_exists", [])]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"rounds"', "rounds", "not valid JSON"),
        ('"model_tasks"', '"tasks"', "lacks 'model_tasks'"),
        ("0.35", "35", "from 0 to 1"),
        ('"02"', '"01"', "lists 01 twice"),
        ('"mean"', '"mode"', "'mode'"),
        ('"end": -3', '"end": -7', "submissions_due"),
        ('{"target": "peak"}', '{"target": "top"}', "'top'"),
        ('"target", "location"]', '"place"]', "compound_taskid_set"),
    ],
)
def test_a_broken_configuration_is_the_only_fault_reported(hub, old, new, words):
    (hub / "hub-config/tasks.json").write_text(json.dumps(tasks()).replace(old, new))
    faults = validate(hub)
    assert set(faults["check"]) == {"valid_config"}
    assert words in told(faults)


def test_a_list_of_one_is_read_as_its_value_with_a_warning(tmp_path, caplog):
    path = write_hub(tmp_path) / METADATA
    path.write_text("team_abbr: acme\nmodel_abbr: drift\nversion: ['1']\ncontacts: [a@b.org]\n")
    assert validate(path).empty
    assert "Remove the brackets" in caplog.text
    path.write_text("team_abbr: acme\nmodel_abbr: drift\nversion: ['1', '2']\n")
    assert validate(path)["fix"].tolist() == ["Give a value of type string."]


def test_comments_and_listed_target_keys_pass_in_tasks_json(tmp_path):
    path = write_hub(tmp_path) / "hub-config/tasks.json"
    text = path.read_text().replace('{"target": "cases"}', '{"target": ["cases"]}')
    path.write_text("// As of January\n" + text.replace("v5.0.0", "v3.0.1"))
    assert validate(tmp_path).empty
