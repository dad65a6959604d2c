import shlex
import subprocess

import pytest

from harness import HarnessError
from harness._base.owned import RECORDS, Owned, refuse_input


def contents(folder):
    paths = [path for path in folder.rglob("*") if path.is_file() and RECORDS not in path.parts]
    return {path.relative_to(folder).as_posix(): path.read_text() for path in paths}


def test_only_its_own_files_are_replaced_and_removed(tmp_path):
    owned = Owned(tmp_path)
    owned.write({"a.md": "1", "plots/b.svg": "1", "gone/c.svg": "1"})
    (tmp_path / "plots/mine.svg").write_text("mine")
    owned.write({"a.md": "2"})
    assert contents(tmp_path) == {"a.md": "2", "plots/mine.svg": "mine"}
    assert not (tmp_path / "gone").exists()


@pytest.mark.parametrize(("name", "cause"), [("a.md", "changed"), ("b.md", "not written by")])
def test_a_refusal_writes_nothing_and_its_command_works(tmp_path, name, cause):
    owned = Owned(tmp_path / "a folder")
    owned.write({"0.md": "1", "a.md": "1"})
    (owned.folder / name).write_text("mine")
    files = dict.fromkeys(["0.md", "a.md", "b.md"], "2")
    with pytest.raises(HarnessError, match=cause):
        owned.check(["b.md"])
    with pytest.raises(HarnessError, match=cause) as refusal:
        owned.write(files)
    assert contents(owned.folder)["0.md"] == "1"
    subprocess.run(shlex.split(refusal.value.hint.split(": ")[-1]), check=True)
    owned.write(files)
    assert contents(owned.folder) == files | {f"{name}.mine": "mine"}


def test_a_changed_file_that_is_no_longer_made_stays(tmp_path):
    Owned(tmp_path).write({"a": "1"})
    (tmp_path / "a").write_text("mine")
    Owned(tmp_path).write({"b": "1"})
    assert contents(tmp_path) == {"a": "mine", "b": "1"}


def test_an_input_is_never_replaced_even_if_harness_wrote_it(tmp_path):
    Owned(tmp_path).write({"in/a.csv": "1"})
    (tmp_path / "link.csv").symlink_to(tmp_path / "in/a.csv")
    for source in ("in/a.csv", "in", "link.csv"):
        with pytest.raises(HarnessError, match="is an input"):
            Owned(tmp_path, inputs=(None, tmp_path / source)).check()
        with pytest.raises(HarnessError, match="is an input"):
            refuse_input(tmp_path / "link.csv", [str(tmp_path / source)])
    refuse_input(tmp_path / "in/new.csv", [tmp_path / "in"])
    Owned(tmp_path, inputs=(tmp_path / "in",)).write({})
    assert (tmp_path / "in/a.csv").read_text() == "1"


def test_an_interruption_locks_nobody_out(tmp_path):
    owned = Owned(tmp_path)
    owned.write({"a": "1", "b": "1"})
    with pytest.raises(KeyboardInterrupt), owned.writing() as write:
        write("a", "2")
        write("c", "2")
        (tmp_path / ".b.0123abcd.partial").write_text("half")
        raise KeyboardInterrupt
    owned.check()
    owned.write({"a": "3", "b": "3"})
    assert contents(tmp_path) == {"a": "3", "b": "3"}


def test_files_without_a_record_are_set_aside(tmp_path):
    (tmp_path / "a").write_text("old")
    Owned(tmp_path, unrecorded=lambda: ["a", "absent"]).write({"a": "new"})
    assert contents(tmp_path) == {"a": "new"}
    assert (tmp_path / RECORDS / "replaced/a").read_text() == "old"


def test_a_checkout_with_other_line_ends_is_unchanged(tmp_path):
    Owned(tmp_path).write({"a": "1\n2\n"})
    for path in (tmp_path / "a", tmp_path / RECORDS / "files.txt"):
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    Owned(tmp_path).write({"a": "3\n"})
    assert contents(tmp_path) == {"a": "3\n"}


def test_two_branches_merge_and_regenerate(tmp_path):
    def git(*words):
        identity = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
        subprocess.run(["git", *identity, *words], cwd=tmp_path, check=True, capture_output=True)

    def regenerate(first, last):
        Owned(tmp_path).write({"index.md": f"{first}\n-\n-\n-\n{last}\n"})
        git("add", "-A")
        git("commit", "-m", "Regenerate")

    git("init", "-b", "one")
    regenerate(0, 0)
    git("branch", "two")
    regenerate(1, 0)
    git("checkout", "two")
    regenerate(0, 1)
    git("merge", "one", "-m", "Merge")
    regenerate(2, 2)
    (tmp_path / "index.md").write_text("mine")
    assert Owned(tmp_path).changed() == ["index.md"]
