"""The 2.x write API and its statuses, against a small fake that records what it is sent."""

import json
import sqlite3
import ssl
import threading
import time
from contextlib import closing, contextmanager
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from rigdaq.publish import outage
from rigdaq.publish.influx.api import Reply
from rigdaq.rig.servers import Influx
from tests.support.servers import HOST, make_certificate, wait_for

TOKEN = "s3cret-token=="


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        fake = self.server
        lines = self.rfile.read(int(self.headers["Content-Length"])).decode().split("\n")
        fake.requests.append((self.path, self.headers["Authorization"], time.monotonic()))
        status, message, headers = fake.judge(lines) or (204, "", {})
        if status == 204:
            fake.numbers += [int(float(line.split()[1][2:])) for line in lines if line.startswith("readings")]
        body = json.dumps(message).encode() if isinstance(message, dict) else message.encode()
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **headers}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@contextmanager
def serving(tls=None):
    with ThreadingHTTPServer((HOST, 0), Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        server.requests, server.numbers, server.judge = [], [], lambda lines: None
        server.url = f"{'https' if tls else 'http'}://{HOST}:{server.server_port}"
        server.settings = Influx(url=server.url, org="my lab", bucket="a&b", token_env="TOKEN")
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield server
        finally:
            server.shutdown()


@pytest.fixture
def fake(monkeypatch):
    monkeypatch.setenv("TOKEN", TOKEN)
    monkeypatch.setattr(outage, "REFUSED_PAUSES", (0.02, 0.05))
    monkeypatch.setattr(outage, "FIRST_PAUSE", 0.02)
    with serving() as server:
        yield server


def backlog(begin, frames):
    earlier = begin()
    earlier.count(frames)
    earlier.finish()


def test_a_restart_sends_only_what_is_new_and_another_bucket_gets_everything(begin, fake):
    for _ in range(2):
        bench = begin(influx=fake.settings)
        bench.count(5)
        assert bench.finish() == []
    assert fake.numbers == list(range(10))
    assert fake.requests[0][:2] == ("/api/v2/write?org=my+lab&bucket=a%26b&precision=ns", f"Token {TOKEN}")
    assert begin(influx=Influx(url=fake.url, bucket="three")).finish() == []
    assert fake.numbers == 2 * list(range(10))
    assert fake.requests[-1][:2] == ("/api/v2/write?org=&bucket=three&precision=ns", None)


def test_live_rows_overtake_a_backlog_that_goes_in_several_batches(begin, fake):
    backlog(begin, 12_000)
    assert begin(influx=fake.settings).finish() == []
    assert fake.numbers == [*range(11_900, 12_000), *range(11_900)]
    assert len(fake.requests) > 2


@pytest.mark.parametrize(
    ("status", "body"),
    [
        (401, {"message": f"unauthorized: {TOKEN}"}),
        (403, {"message": "insufficient permissions"}),
        (404, {"message": "bucket not found"}),
        (400, {"message": "Please provide either orgID or org"}),
        (400, "Client sent an HTTP request to an HTTPS server."),
        (200, "<html>Sign in</html>"),
        (302, ""),
        (429, {"message": "over quota"}),
        (500, {"message": "internal"}),
        (503, ""),
    ],
)
def test_rows_are_kept_while_the_fault_is_not_theirs(begin, fake, status, body):
    fake.judge = lambda lines: (status, body, {}) if len(fake.requests) <= 3 else None
    bench = begin(influx=fake.settings)
    bench.count(5)
    assert bench.finish() == []
    assert fake.numbers == [0, 1, 2, 3, 4]
    lost, back = bench.notices
    assert f"HTTP {status}" in lost.message and 'bucket "a&b"' in lost.message and TOKEN not in lost.message
    assert "again" in back.message


def test_retry_after_is_honoured(begin, fake):
    fake.judge = lambda lines: (429, "", {"Retry-After": 1}) if len(fake.requests) == 1 else None
    backlog(begin, 1)
    assert begin(influx=fake.settings).finish() == []
    assert fake.requests[1][2] - fake.requests[0][2] >= 1


def test_retry_after_may_be_a_date_or_nonsense():
    assert 500 < Reply.of(503, b"", formatdate(time.time() + 600, usegmt=True)).retry_after <= 600
    assert [Reply.of(503, b"", text).retry_after for text in ("soon", "nan", "-1", "inf")] == [0, 0, 0, 3600]


def test_a_malformed_line_is_found_by_bisection(begin, fake):
    fake.judge = lambda lines: (400, {"message": "unable to parse"}, {}) if "n=17.0" in str(lines) else None
    backlog(begin, 40)
    bench = begin(influx=fake.settings)
    assert bench.finish() == []
    assert fake.numbers == [n for n in range(40) if n != 17]
    (notice,) = bench.notices
    assert "rejected rows for good: HTTP 400: unable to parse" in notice.message


def test_a_partial_write_is_reported_and_not_repeated(begin, fake):
    fake.judge = lambda lines: (422, {"message": "points beyond retention policy"}, {})
    backlog(begin, 40)
    bench = begin(influx=fake.settings)
    assert bench.finish() == []
    assert len(fake.requests) == 1 and "retention" in bench.notices[0].message


def test_batches_shrink_until_they_fit(begin, fake):
    fake.judge = lambda lines: (413, "", {}) if len(lines) > 50 else None
    backlog(begin, 500)
    bench = begin(influx=fake.settings)
    assert bench.finish() == []
    assert sorted(fake.numbers) == list(range(500)) and bench.notices == []


def test_a_cursor_that_cannot_be_saved_repeats_nothing_within_the_run(begin, fake):
    bench = begin(influx=fake.settings)
    with closing(sqlite3.connect(bench.path)) as db:
        db.execute("CREATE TRIGGER disk BEFORE INSERT ON cursors BEGIN SELECT raise(FAIL, 'disk full'); END")
    for total in (5, 10):
        bench.count(5)
        wait_for(lambda total=total: len(fake.numbers) >= total)
    assert bench.finish() == []
    assert fake.numbers == list(range(10)) and bench.notices == []


@pytest.mark.parametrize("target", [{"database": "lab"}, {"bucket": "lab"}])
def test_https_needs_a_trusted_certificate(begin, fake, tmp_path, target):
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(*make_certificate(tmp_path, "influx"))
    with serving(tls) as server:
        bench = begin(influx=Influx(url=server.url, **target))
        bench.count(2)
        assert "certificate verify failed" in wait_for(lambda: bench.notices)[0].message
        bench.finish(0)
        assert begin(influx=Influx(url=server.url, ca_file="influx.crt", **target)).finish() == []
        assert server.numbers == [0, 1]
