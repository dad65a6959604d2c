"""An entry of a cache comes back as it was put, or not at all."""

import numpy as np
import pytest

from harness._base.store import CacheEntry


@pytest.mark.parametrize("compress", [False, True])
def test_an_entry_comes_back_whole_under_its_own_key_only(tmp_path, compress):
    path = tmp_path / "a.entry"
    value = {
        "numbers": np.array([[1.5, np.nan], [3, 4]]).T,
        "parts": [{"codes": np.array([1, 0], np.int8), "names": np.array(["é", "NA"], object)}],
        "empty": np.zeros((0, 3)),
    }
    CacheEntry(path, "key", compress).put(value)
    np.testing.assert_equal(CacheEntry(path, "key", compress).get(), value)
    assert CacheEntry(path, "other", compress).get() is None


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[:-1],
        lambda content: content.replace(b"[7]", b"[8]"),
        lambda content: content.replace(b"harness-entry 1", b"harness-entry 2"),
    ],
)
def test_a_damaged_entry_or_another_version_is_absent(tmp_path, damage):
    entry = CacheEntry(tmp_path / "a.entry", "key", compress=True)
    entry.put([7])
    assert entry.get() == [7]
    entry.path.write_bytes(damage(entry.path.read_bytes()))
    assert entry.get() is None
