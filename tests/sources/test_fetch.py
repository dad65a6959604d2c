"""Downloads, from a server on the loopback interface only."""

import io
import socket
import threading
import zipfile
from collections import defaultdict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from harness._base.errors import HarnessError
from harness._base.owned import RECORDS
from harness._sources import download
from harness._sources.catalog import OPENDENGUE_FILE, SOURCES
from harness._sources.fetch import fetch_data
from support import run_harness

TABLE = b"orgfips,adjfips,instate\n" + b"01001,01021,1\n" * 20_000
FILE = "census/neighborcounties.csv"


def reply(body=TABLE, status=200, length=True, **headers):
    def send(handler):
        handler.send_response(status)
        if length:
            handler.send_header("Content-Length", len(body) if length is True else length)
        for name, value in headers.items():
            handler.send_header(name.replace("_", "-"), value)
        handler.end_headers()
        handler.wfile.write(body)

    return send


def zipped(table):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("table.csv", table)
    return content.getvalue()


@pytest.fixture
def server(monkeypatch):
    """Answers each path with its queue of replies, and then with the table."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            served.requests.append(self.path[1:])
            queue = served.replies[self.path[1:]]
            usual = reply(zipped(TABLE) if self.path.endswith(".zip") else TABLE)
            (queue.pop(0) if queue else usual)(self)

        def log_message(self, *arguments):
            pass

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as served:
        served.requests, served.replies, served.pauses = [], defaultdict(list), []
        served.url = f"http://127.0.0.1:{served.server_port}"
        monkeypatch.setattr(download, "sleep", served.pauses.append)
        threading.Thread(target=served.serve_forever, args=(0.01,), daemon=True).start()
        yield served
        served.shutdown()


def files_in(folder):
    found = (path for path in folder.rglob("*") if path.is_file() and path.suffix != ".lock")
    return {path.relative_to(folder).as_posix() for path in found if RECORDS not in path.parts}


def test_every_file_arrives_once_and_is_then_kept(server, tmp_path):
    expected = {file for source in SOURCES.values() for file in source.files}
    first = fetch_data(SOURCES, data_dir=tmp_path, mirror=server.url + "/")
    second = fetch_data(SOURCES, data_dir=tmp_path, mirror=server.url)
    assert files_in(tmp_path) == expected
    assert sorted(server.requests) == sorted(expected)
    assert (set(first["status"]), set(second["status"])) == ({"downloaded"}, {"present"})
    assert (tmp_path / FILE).read_bytes() == TABLE


def test_by_default_only_what_the_built_in_tasks_use_is_fetched(server, tmp_path):
    fetch_data(data_dir=tmp_path, mirror=server.url)
    assert {"nyt/us-states.csv", FILE} <= files_in(tmp_path)
    assert "nyt/us-counties.csv" not in files_in(tmp_path)


def test_refresh_replaces_its_own_files_but_none_that_was_edited(server, tmp_path):
    fetch_data("adjacency", data_dir=tmp_path, mirror=server.url)
    server.replies[FILE] = [reply(TABLE[:38])]
    fetch_data("adjacency", data_dir=tmp_path, mirror=server.url, refresh=True)
    assert (tmp_path / FILE).read_bytes() == TABLE[:38]
    (tmp_path / FILE).write_text("my,corrections\n")
    with pytest.raises(HarnessError, match="has been changed"):
        fetch_data(["ages", "adjacency"], data_dir=tmp_path, mirror=server.url, refresh=True)
    assert ((tmp_path / FILE).read_text(), len(server.requests)) == ("my,corrections\n", 2)


def test_refresh_sets_aside_a_file_of_unknown_origin(server, tmp_path):
    (tmp_path / "census").mkdir()
    (tmp_path / FILE).write_text("old")
    fetch_data("adjacency", data_dir=tmp_path, mirror=server.url, refresh=True)
    assert (tmp_path / FILE).read_bytes() == TABLE
    assert (tmp_path / RECORDS / "replaced" / FILE).read_text() == "old"


BAD_REPLIES = {
    "503": reply(b"busy", 503),
    "bytes arrived": reply(TABLE[:1424], length=len(TABLE)),
    "broke off": reply(b"ffff\r\n" + TABLE[:99], length=False, Transfer_Encoding="chunked"),
    "middle of a row": reply(TABLE[:-6], length=False),
    "web page": reply(b"\n<!DOCTYPE html><title>Sign in, please</title>\n<p>a,b</p>"),
    "not a table": reply(b""),
    "did not answer": lambda handler: None,
}


@pytest.mark.parametrize("cause", BAD_REPLIES)
def test_a_passing_fault_is_retried(server, tmp_path, cause):
    server.replies[FILE] = [BAD_REPLIES[cause]] * 2
    fetch_data("adjacency", data_dir=tmp_path, mirror=server.url)
    assert (tmp_path / FILE).read_bytes() == TABLE
    assert server.pauses == [1, 3]


@pytest.mark.parametrize("cause", BAD_REPLIES)
def test_a_lasting_fault_leaves_the_old_file_and_nothing_else(server, tmp_path, cause):
    (tmp_path / "census").mkdir()
    (tmp_path / FILE).write_text("old")
    server.replies[FILE] = [BAD_REPLIES[cause]] * 4
    result = fetch_data("adjacency", data_dir=tmp_path, mirror=server.url, refresh=True)
    assert result["status"].tolist() == ["failed"]
    assert cause in result["problem"][0]
    assert files_in(tmp_path) == {FILE}
    assert (tmp_path / FILE).read_text() == "old"


def test_half_a_zip_file_is_not_kept(server, tmp_path):
    (file,) = SOURCES["opendengue"].files
    server.replies[file] = [reply(zipped(TABLE)[:-30], length=False)] * 4
    result = fetch_data("opendengue", data_dir=tmp_path, mirror=server.url)
    assert "not a whole zip file" in result["problem"][0]
    assert not files_in(tmp_path)


def test_redirects_and_retry_after_are_followed(server, tmp_path):
    server.replies[FILE] = [reply(b"", 429, Retry_After="7"), reply(b"", 302, Location="/moved")]
    fetch_data("adjacency", data_dir=tmp_path, mirror=server.url)
    assert (server.pauses, server.requests[-1]) == ([7], "moved")


def test_a_stalled_transfer_times_out(server, tmp_path, monkeypatch):
    monkeypatch.setattr(download, "TIMEOUT", 0.5)

    def stall(handler):
        reply(TABLE[:50], length=len(TABLE))(handler)
        handler.rfile.read(1)  # until the client hangs up

    server.replies[FILE] = [stall]
    fetch_data("adjacency", data_dir=tmp_path, mirror=server.url)
    assert (tmp_path / FILE).read_bytes() == TABLE


def test_an_oversized_file_is_refused_from_its_header(server, tmp_path):
    server.replies[FILE] = [reply(b"", length=10**11)]
    result = fetch_data("adjacency", data_dir=tmp_path, mirror=server.url)
    assert "limit" in result["problem"][0]
    assert (files_in(tmp_path), server.pauses) == (set(), [])


def test_an_unreachable_host_is_retried_for_one_file_only(server, tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        mirror = f"http://127.0.0.1:{closed.getsockname()[1]}"
        result = fetch_data(data_dir=tmp_path, mirror=mirror)
    assert set(result["status"]) == {"failed"}
    assert server.pauses == [1, 3, 9]


def test_what_a_killed_run_left_is_cleared(server, tmp_path):
    (tmp_path / "census").mkdir()
    (tmp_path / "census/.neighborcounties.csv.0a1b2c3d.partial").write_text("half")
    fetch_data("adjacency", data_dir=tmp_path, mirror=server.url)
    assert files_in(tmp_path) == {FILE}


def test_wrong_calls_are_refused_before_any_request(server, tmp_path):
    with pytest.raises(HarnessError, match="jhu-counties"):
        fetch_data("jhu", data_dir=tmp_path, mirror=server.url)
    with pytest.raises(HarnessError, match="--mirror"):
        fetch_data(data_dir=tmp_path, mirror=str(tmp_path))
    assert server.requests == []


def test_the_command_goes_on_after_a_missing_file_and_fails(server, tmp_path):
    server.replies[FILE] = [reply(b"gone", 404)]
    done = run_harness(
        *["data", "fetch", "adjacency", "ages", "--mirror", server.url],
        env={"HARNESS_DATA_DIR": str(tmp_path)},
    )
    assert done.returncode == 1
    assert "404" in done.stderr and "Census" in done.stderr and "failed" in done.stdout
    assert files_in(tmp_path) == {"census/sc-est2019-agesex-civ.csv"}
    assert server.requests.count(FILE) == 1


def test_the_real_files_pass_the_download_checks(server, tmp_path, shared):
    copies = {file: shared / "data" / file for source in SOURCES.values() for file in source.files}
    copies[OPENDENGUE_FILE] = shared / "reference/as-published/opendengue.zip"
    for file, copy in copies.items():
        server.replies[file] = [reply(copy.read_bytes())]
    fetch_data(SOURCES, data_dir=tmp_path, mirror=server.url)
    for file, copy in copies.items():
        assert (tmp_path / file).read_bytes() == copy.read_bytes()
