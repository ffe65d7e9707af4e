"""`kleen cluster` on URLs, from a web server in this process."""

import base64
import gzip
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from cluster_cases import LOG, parts
from cluster_workers import run_tasks_here

from kleenpy.cluster import sources
from kleenpy.cluster.storage import redact


@pytest.fixture(autouse=True)
def workers(monkeypatch):
    return run_tasks_here(monkeypatch)


class Handler(BaseHTTPRequestHandler):
    def do_HEAD(self):
        data = self.server.files.get(self.path.partition("?")[0])
        status = 200 if data else 404
        if self.headers["Authorization"] not in (None, "Basic " + base64.b64encode(b"ann:hunter2").decode()):
            status = 401
        elif data and self.headers["Range"] and self.server.serves_ranges:
            first, last = map(int, self.headers["Range"].removeprefix("bytes=").split("-"))
            status, data = 206, data[first : last + 1]
        self.send_response(status)
        self.send_header("Content-Length", str(len(data or b"")))
        self.end_headers()
        return data or b""

    def do_GET(self):
        self.server.sent.append(len(data := self.do_HEAD()))
        self.wfile.write(data)

    def log_message(self, *_):
        pass


@pytest.fixture
def server():
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files = {
            "/x": LOG,
            "/x.gz": gzip.compress(LOG),
            "/bad.gz": gzip.compress(LOG)[:99],
            "/x.zip": LOG,
        }
        server.sent, server.serves_ranges, server.host = [], True, f"127.0.0.1:{server.server_port}"
        server.handle_error = lambda *_: None
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize("serves_ranges", [True, False])
@pytest.mark.parametrize("name", ["x.gz?token=a.b", "x.gz#top", "x?name=y.gz"])
def test_a_file_on_the_web_is_decompressed(kleen, server, name, serves_ranges):
    server.serves_ranges = serves_ranges
    url = f"http://ann:hunter2@{server.host}/{name}"
    assert kleen("cluster", "-e", "s/cat/dog/g", "--output=out", "--part-size=20K", url) == (0, b"", "")
    assert b"".join(parts()) == LOG.replace(b"cat", b"dog")


@pytest.mark.parametrize(
    "user, name, program, fault",
    [
        ("ann:hunter2", "absent", "-ep", "No such file"),
        ("ann:hunter3", "x", "-ep", "status 401"),
        ("ann:hunter2", "bad.gz", "-ep", "gzip"),
        ("ann:hunter2", "x.zip", "-ep", "archive"),
        ("ann:hunter2", "x", "-ghex-decode", "/x?***:1:"),
    ],
)
def test_messages_hold_no_credentials(kleen, server, user, name, program, fault):
    status, _, err = kleen(
        "cluster", program, "--output=out", f"http://{user}@{server.host}/{name}?k=hunter4"
    )
    assert status and fault in err and f"{server.host}/{name}" in err
    assert "hunter" not in err and "ann:" not in err


def test_what_dask_logs_of_a_file_holds_no_credentials(server):
    assert "hunter" not in repr(sources.find([f"http://ann:hunter2@{server.host}/x?k=hunter4"]))


@pytest.mark.parametrize(
    "url, shown",
    [
        ("sftp://ann:p@ss@host/x", "sftp://***@host/x"),
        ("ftp://ann:p/s?s@host/x", "ftp://***@host/x"),
        ("zip://**::https://token@host/x.zip?sig=1", "zip://**::https://***@host/x.zip?***"),
        ("http://host:80/a@b", "http://host:80/a@b"),
        ("s3://bucket/a?.log", "s3://bucket/a?.log"),
    ],
)
def test_only_credentials_are_hidden(url, shown):
    assert redact(url) == shown


def test_the_input_is_fetched_about_once(kleen, server):
    server.files["/x"] = text = LOG * ((12 << 20) // len(LOG))
    url = f"http://{server.host}/x?k=1"
    assert kleen("cluster", "-e", "s/cat/dog/g", "--output=out", "--part-size=4M", url).status == 0
    assert len(parts()) == 3 and b"".join(parts()) == text.replace(b"cat", b"dog")
    assert sum(server.sent) < 1.04 * len(text) and len(server.sent) < 40
