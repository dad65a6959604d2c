"""The one reader of the JSON files that harness writes for itself."""

import math

import pytest
from pydantic import BaseModel

from harness import HarnessError
from harness._base.versioned_json import read_versioned


class Scores(BaseModel):
    format: int = 2
    scores: dict[str, float]


def read(folder, text, encoding="utf-8"):
    (folder / "scores.json").write_text(text, encoding)
    return read_versioned(folder / "scores.json", Scores, if_damaged="Make it again.")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("version", [1, 2])
def test_this_format_and_earlier_ones_are_read(tmp_path, version, encoding):
    text = f'{{"format": {version}, "scores": {{"é": 1.5, "b": "Infinity"}}}}'
    assert read(tmp_path, text, encoding).scores == {"é": 1.5, "b": math.inf}


@pytest.mark.parametrize(
    ("text", "cause", "fix"),
    [
        ("", "is damaged: it is not JSON", "Make it again."),
        ('{"scores": {\n"a": ', "line 2", "Make it again."),
        ("[]", "holds no JSON object", "Make it again."),
        ('{"scores": {"a": "high"}}', "damaged at the key `scores.a`", "Make it again."),
        ('{"format": "new", "scores": {}}', "damaged at the key `format`", "Make it again."),
        ('{"format": 3, "renamed": {}}', "written by a later release", "Upgrade harness."),
    ],
)
def test_an_error_names_the_file_the_cause_and_the_fix(tmp_path, text, cause, fix):
    with pytest.raises(HarnessError, match=f"scores.json .*{cause}") as raised:
        read(tmp_path, text)
    assert raised.value.hint == fix
