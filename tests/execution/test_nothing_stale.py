import os
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest
from plugin_support import LAST_VALUE, reasons, stored, submit, weekly_table

import harness

pytestmark = pytest.mark.usefixtures("blank_plots")

CONSTANT = "return Forecast(points=np.full((3, 1), float({})))"
COMMAND = """import csv, sys
{}
with open(sys.argv[2], "w") as file:
    places = [row["location"] for row in csv.DictReader(open(sys.argv[1] + "/locations.csv"))]
    rows = [(place, step, k) for place in places for step in range(1, 5)]
    csv.writer(file).writerows([("location", "step", "value"), *rows])
"""


@pytest.fixture
def run(folder, caplog):
    """Gives the model's forecast, and whether any run was executed."""

    def backtest(name="a-model"):
        caplog.clear()
        caplog.set_level("INFO", "harness")
        options = {"cutoffs": "2024-03-02,2024-03-09", "horizons": [1], "jobs": 1}
        table = harness.backtest(data=weekly_table(), submissions=name, **options)
        assert not table.attrs["failed"], table.attrs["problems"]
        return stored(".", "data", name)["value"].max(), " 0 runs executed" not in caplog.text

    return backtest


def write(path, value):
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".parquet":
        pd.DataFrame({"k": [value]}).to_parquet(path)
    else:
        path.write_text(f"K = {value}" if path.suffix == ".py" else str(value))


def command(code):
    write("submissions/a/model.toml", f"command = ['{sys.executable}', '-S', 'model.py']")
    Path("submissions/a/model.py").write_text(COMMAND.format(code))


def assert_follows(run, path):
    write(path, 1)
    assert run() == (1, True)
    assert run() == (1, False)
    write(path, 2)
    assert run() == (2, True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("path", "top"),
    [
        ("data/k", "K = open(os.path.join('data', 'k')).read()"),
        ("submissions/a/k.txt", "K = np.loadtxt(os.path.dirname(__file__) + '/' + 'k' + '.txt')"),
        ("k.parquet", "import pyarrow.parquet as pq; K = pq.read_table('k.parquet')[0][0].as_py()"),
        ("../lib/far.py", "sys.path.append('../lib'); from far import K"),
        ("k.py", "import runpy; K = runpy.run_path('k' + '.py')['K']"),
        ("k.txt", "import subprocess; K = subprocess.check_output('sort k.txt', shell=True)"),
    ],
)
def test_an_edit_to_what_a_model_reads_reruns_it(run, path, top):
    submit("a-model", CONSTANT.format("K"), top=top)
    assert_follows(run, path)


@pytest.mark.slow
@pytest.mark.parametrize("path", ["submissions/a/inputs/k_1.csv", "shared/k.txt"])
def test_an_edit_to_what_a_command_reads_reruns_it(run, path):
    name = "'../../shared/k.txt'" if "shared" in path else "'inputs/k_%d.csv' % 1"
    command(f"k = open({name}).read()")
    assert_follows(run, path)


PER_CUTOFF = "K = pd.read_parquet(f'{FOLDER}/{request.cutoff.date()}.parquet').k[0]\n"
CUTOFFS = ("2024-03-02", "2024-03-09")


def per_cutoff_model(inputs):
    top = f"import pandas as pd\nFOLDER = {str(inputs)!r}"
    submit("a-model", PER_CUTOFF + CONSTANT.format("K"), top=top)
    for cutoff in CUTOFFS:
        write(f"{inputs}/{cutoff}.parquet", 10)


@pytest.mark.slow
@pytest.mark.parametrize("cutoff", CUTOFFS)
def test_a_parquet_file_of_any_one_cutoff_is_followed(run, folder, cutoff):
    per_cutoff_model(folder / "inputs")
    assert run() == (10, True)
    write(f"inputs/{cutoff}.parquet", 2000)
    assert run() == (2000, True)


@pytest.mark.slow
def test_a_file_of_one_cutoff_far_from_the_model_is_followed_in_its_turn(run, tmp_path):
    per_cutoff_model(tmp_path / "far")
    run()
    write(tmp_path / f"far/{CUTOFFS[0]}.parquet", 2000)
    assert max(run()[0] for _ in CUTOFFS) == 2000


@pytest.mark.slow
def test_an_environment_variable_is_followed(run, monkeypatch, caplog):
    submit("a-model", CONSTANT.format("os.environ['LEVEL']"))
    monkeypatch.setenv("LEVEL", "1")
    assert [run(), run()] == [(1, True), (1, False)]
    assert "(1 repeated as a check)" in caplog.text
    monkeypatch.setenv("LEVEL", "2")
    run()
    assert "a-model no longer gives its cached forecast" in caplog.text
    assert set(stored(".", "data", "a-model")["value"]) == {2}
    assert run() == (2, False)


@pytest.mark.slow
def test_a_folder_of_parquet_files_is_followed(run):
    submit(
        "a-model", CONSTANT.format("pd.read_parquet('parts').k.sum()"), top="import pandas as pd"
    )
    assert_follows(run, "parts/first.parquet")
    write("parts/second.parquet", 5)
    assert run() == (7, True)


@pytest.mark.slow
def test_an_optional_file_of_one_cutoff_is_followed_when_it_appears(run):
    found = "os.path.exists(os.path.join('extra', str(request.cutoff.date())))"
    submit("a-model", CONSTANT.format(found))
    assert run() == (0, True)
    write(f"extra/{CUTOFFS[0]}", 1)
    assert run() == (1, True)


def test_a_large_file_with_its_old_size_and_time_is_followed(run, tmp_path):
    path = tmp_path / "large"
    submit("a-model", CONSTANT.format(f"open({str(path)!r}).read(1)"))
    for value in (1, 2):
        write(path, value)
        os.truncate(path, 40 * 2**20)
        os.utime(path, (1e9, 1e9))
        assert run() == (value, True)


@pytest.mark.slow
def test_runs_that_were_refreshed_do_not_vouch_for_the_others(run, monkeypatch):
    submit("a-model", CONSTANT.format("os.environ['LEVEL']"))
    monkeypatch.setenv("LEVEL", "2")
    run()
    monkeypatch.setenv("LEVEL", "1")
    last = {"cutoffs": CUTOFFS[-1], "horizons": [1], "rerun": True}
    harness.backtest(data=weekly_table(), submissions="a-model", **last)
    assert run() == (1, True)


@pytest.mark.slow
def test_an_ensemble_follows_what_its_member_reads(run, monkeypatch):
    submit("a-model", CONSTANT.format("os.environ['LEVEL']"))
    write("submissions/a/mix.toml", 'ensemble = "mean"\nmembers = ["a-model"]')
    for value in (2, 1):
        monkeypatch.setenv("LEVEL", str(value))
        assert run("a-mix") == (value, True)


def test_a_model_that_ignores_its_seed_is_never_served(run, caplog):
    submit("a-model", CONSTANT.format("np.random.default_rng().random()"))
    assert run() != run()
    assert "2 runs executed" in caplog.text
    assert "without request.seed" in caplog.text


@pytest.fixture
def all_models_are_slow(monkeypatch):
    monkeypatch.setattr("harness._backtest.spot_check.SECONDS_PER_MODEL", 0)


@pytest.mark.slow
def test_a_slow_model_is_trusted_with_a_note_until_it_is_rerun(
    run, monkeypatch, caplog, all_models_are_slow
):
    submit("a-model", CONSTANT.format("os.environ['LEVEL']"))
    monkeypatch.setenv("LEVEL", "1")
    run()
    monkeypatch.setenv("LEVEL", "2")
    assert run() == (1, False)
    assert "--rerun" in caplog.text
    options = {"cutoffs": CUTOFFS, "horizons": [1], "rerun": True}
    harness.backtest(data=weekly_table(), submissions="a-model", **options)
    assert run() == (2, False)


@pytest.mark.slow
def test_a_slow_command_follows_a_file_near_it(run, all_models_are_slow):
    command("k = open('k.csv').read()")
    assert_follows(run, "submissions/a/k.csv")


def test_what_is_submitted_is_run_anew(folder, tmp_path, all_models_are_slow):
    per_cutoff_model(tmp_path / "far")
    write("submissions/a/mix.toml", 'ensemble = "mean"\nmembers = ["a-model"]')
    options = {"data": weekly_table(), "cutoff": CUTOFFS[-1], "horizons": [1]}
    for name, value in [("a-model", 10), ("a-model", 2000), ("a-mix", 30)]:
        write(tmp_path / f"far/{CUTOFFS[-1]}.parquet", value)
        assert set(harness.forecast(name, **options)["value"]) == {value}


@pytest.mark.slow
def test_a_module_on_the_search_path_is_looked_up_again(run, monkeypatch, tmp_path):
    submit("a-model", CONSTANT.format("far.K"), top="import far")
    write(tmp_path / "two/far.py", 3)
    (tmp_path / "one").mkdir()
    monkeypatch.syspath_prepend(tmp_path / "one")
    assert_follows(run, tmp_path / "one/far.py")
    monkeypatch.syspath_prepend(tmp_path / "two")
    assert run() == (3, True)


@pytest.mark.slow
def test_a_file_that_appears_reruns_a_model_that_looked_for_it(run):
    top = "import glob; K = len(glob.glob('extra/*')) + 10 * os.path.exists('override.csv')"
    submit("a-model", CONSTANT.format("K"), top=top)
    write("extra/one", 1)
    assert run() == (1, True)
    write("extra/two", 1)
    assert run() == (2, True)
    write("override.csv", 1)
    assert run() == (12, True)


@pytest.mark.slow
def test_only_an_imported_library_reruns_a_model_when_upgraded(run, monkeypatch, tmp_path):
    site = tmp_path / "site-packages"

    def install(distribution, module, version):
        write(site / module / "__init__.py", 1)
        write(site / f"{distribution}-0.dist-info/METADATA", f"Name: x\nVersion: {version}\n")
        write(site / f"{distribution}-0.dist-info/RECORD", f"{module}/__init__.py,,\n")

    install("py_used", "used", "1.0")
    install("unused", "unused", "1.0")
    monkeypatch.syspath_prepend(site)
    submit("a-model", CONSTANT.format("used.K"), top="import used")
    run()
    install("unused", "unused", "1.1")
    assert run() == (1, False)
    install("py_used", "used", "1.1")
    assert run() == (1, True)
    write(site / "py_used-0.dist-info/direct_url.json", "{}")
    run()
    write(site / "py_used-0.dist-info/RECORD", "used/__init__.py,sha256=other,\n")
    assert run() == (1, True)


def test_a_clone_elsewhere_is_served_and_follows_its_own_files(run, folder, monkeypatch):
    top = "K = open(os.path.dirname(__file__) + '/../../k.txt').read()"
    submit("a-model", CONSTANT.format("K"), top=top)
    write("k.txt", 1)
    run()
    monkeypatch.chdir(shutil.copytree(folder, folder.with_name("clone")))
    assert run() == (1, False)
    write("k.txt", 2)
    assert run() == (2, True)


STATEFUL = """
seen = open("memory.txt").read() if os.path.exists("memory.txt") else ""
open("memory.txt", "w").write(seen + ".")
"""


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["class", "command"])
def test_state_carried_through_a_file_is_reported(run, caplog, kind):
    if kind == "class":
        submit("a-model", STATEFUL + LAST_VALUE)
    else:
        command(f"import os, time; time.sleep(0.02); k = 1{STATEFUL}")
    run()
    assert "a-model carries state between cutoffs through memory.txt" in caplog.text
    result = harness.check("a-model", checks="no_future").iloc[-1]
    assert result["status"] == "failed"
    assert "memory.txt" in result["detail"]


def test_logs_and_scratch_files_are_neither_state_nor_inputs(run, caplog):
    body = """
import tempfile
print("called", file=open("calls.txt", "a"), flush=True)
np.savetxt("scratch.txt", y), np.loadtxt("scratch.txt")
with tempfile.NamedTemporaryFile() as file:
    open(file.name).read()
"""
    submit("a-model", body + CONSTANT.format(1))
    run()
    assert "carries state" not in caplog.text
    assert run() == (1, False)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('model = "trailing"\n[params]\nwindow = "2"', "Write window = 2, without quotes"),
        ('model = "trailing"\n[params]\nwindow = [2]', "`window` is a list"),
        ('model = "trailing"\n[params]\nwindow = 2.5', "should be a whole number"),
        ('model = "trailing"\n[parameters]\nwindow = 2', "Did you mean `params`?"),
        ('model = "trailing"\nwindow = 2', "`window` is no setting"),
        (
            'ensemble = "mean"\nmembers = ["ref-baseline"]\nparams.weights.ref-basline = 9',
            "Unknown member 'ref-basline' in `weights`",
        ),
    ],
)
def test_a_mistake_in_a_submission_is_named(folder, caplog, text, message):
    write("submissions/a/model.toml", text)
    table = harness.backtest(data=weekly_table(), submissions="a-model", cutoffs="2024-03-02")
    assert message in reasons(table, "a-model") + caplog.text
