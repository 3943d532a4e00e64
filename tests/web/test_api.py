import http.client
import json
import os
import re
import signal
import socket
from contextlib import ExitStack, closing, contextmanager, suppress

import pytest
from prometheus_client.parser import text_string_to_metric_families

from rigdaq.rig.servers import Web
from rigdaq.web.access import Access
from rigdaq.web.follower import MAX_CONNECTIONS
from tests.support.awkward import AWKWARD, NAMES
from tests.support.runs import running, served_rig
from tests.support.servers import wait_for
from tests.support.small_rig import SmallBench, quick

TOKEN = "s3cret-t0ken"
JSON = {"Content-Type": "application/json"}
ALLOWED = JSON | {"Authorization": f"Bearer {TOKEN}"}


@contextmanager
def serving(folder, bench):
    text = quick(AWKWARD) + '[web]\nlisten = "127.0.0.1:0"\ntoken_env = "TOKEN"\n'
    with (
        served_rig(bench, text, folder) as rig,
        running("run", rig, "--stay", env={"TOKEN": TOKEN}) as daemon,
    ):
        port = int(
            wait_for(lambda: re.search(r"page is at http://127.0.0.1:(\d+)", daemon.log.read_text()))[1]
        )

        def ask(route, method="GET", headers=None, body=None):
            with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
                connection.request(method, route, body, headers or {})
                response = connection.getresponse()
                return response.status, response.read().decode()

        ask.port, ask.daemon = port, daemon
        wait_for(lambda: ask("/health")[0] == 200)
        yield ask


@pytest.fixture(scope="module")
def ask(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("api"), SmallBench()) as asking:
        yield asking


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        (JSON, 401),
        (JSON | {"Authorization": "Bearer wrong"}, 401),
        (ALLOWED | {"Content-Type": "text/plain"}, 415),
        (ALLOWED | {"Origin": "http://example.org"}, 403),
        (ALLOWED | {"Origin": "null"}, 403),
        (ALLOWED | {"Sec-Fetch-Site": "cross-site"}, 403),
        (ALLOWED | {"Host": "example.org", "Origin": "http://example.org"}, 403),
    ],
)
def test_a_command_that_is_not_allowed_does_nothing(ask, headers, status):
    assert ask("/api/start", "POST", headers)[0] == status
    assert json.loads(ask("/api/status")[1])["state"] == "idle"


def test_limits_and_bad_requests(ask):
    assert ask("/api/start", "POST", ALLOWED, "x" * 17_000)[0] == 413
    assert [
        ask(route, headers=h)[0]
        for route, h in [("/api/series?from=x", {}), ("/api/start", {}), ("/", {"Host": "example.org"})]
    ] == [400, 405, 403]
    assert ask("/api/safe", "POST", ALLOWED)[0] == 409


def test_stalled_clients_lock_nobody_out(ask):
    with ExitStack() as stack:
        stalled = [
            stack.enter_context(socket.create_connection(("127.0.0.1", ask.port), 60))
            for _ in range(MAX_CONNECTIONS + 20)
        ]
        assert ask("/health")[0] == 200
        with pytest.raises(ConnectionError):
            stalled[0].recv(1) or stalled[0].sendall(b"x" * 10**7)


def test_clients_that_arrive_in_one_burst_are_counted(tmp_path):
    """A busy daemon accepts many connections in one go."""
    burst = 40
    with serving(tmp_path, SmallBench()) as ask, ExitStack() as stack:

        def connect(count):
            address = "127.0.0.1", ask.port
            return [stack.enter_context(socket.create_connection(address, 20)) for _ in range(count)]

        oldest, *_ = connect(MAX_CONNECTIONS - burst // 2)
        ask("/health")  # all before it have been accepted
        ask.daemon.send_signal(signal.SIGSTOP)
        try:
            os.waitid(os.P_PID, ask.daemon.pid, os.WSTOPPED)
            connect(burst)
        finally:
            ask.daemon.send_signal(signal.SIGCONT)
        with suppress(ConnectionResetError):
            assert oldest.recv(1) == b""


def test_metrics_and_series_carry_any_name(ask):
    text = wait_for(lambda: "rigdaq_reading{" in (found := ask("/metrics")[1]) and found)
    families = {family.name: family.samples for family in text_string_to_metric_families(text)}
    assert {sample.labels["channel"]: sample.value for sample in families["rigdaq_reading"]} == dict.fromkeys(
        ["t", *NAMES], 25
    )
    series = wait_for(
        lambda: (found := json.loads(ask("/api/series?channel=%3D1%2B1")[1]))["times"] and found
    )["series"]
    assert (series[0]["name"], 25 in series[0]["values"]) == ("=1+1", True)


def test_a_command_is_journalled_with_its_origin_and_no_secret_is(tmp_path):
    bench = SmallBench()
    with serving(tmp_path, bench) as ask:
        assert ask("/api/start", "POST", ALLOWED)[0] == 200
        bench.temperature = lambda: 95
        wait_for(lambda: "tripped" in ask("/health")[1])
        assert ask("/api/start", "POST", ALLOWED)[0] == 409
        wait_for(lambda: "start from the web API at 127.0.0.1" in ask("/api/events")[1])
        answers = "".join(ask(route)[1] for route in ("/api/status", "/api/events", "/metrics"))
        ask.daemon.terminate()
        ask.daemon.wait(60)
    assert TOKEN not in answers
    assert not [
        path for path in tmp_path.rglob("*") if path.is_file() and TOKEN.encode() in path.read_bytes()
    ]


def test_without_a_token_only_loopback_may_command():
    assert Access(Web(), "127.0.0.1").refusal(JSON) is None
    assert Access(Web(listen="0.0.0.0:80"), "0.0.0.0").refusal(JSON)[0] == 403
    assert Access(Web(hosts=["bench.example.org"]), "127.0.0.1").refusal(JSON)[0] == 403
