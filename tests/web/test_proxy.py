"""The page behind a real nginx. The requests carry the headers that a browser sends over plain HTTP."""

import http.client
import json
import re
from contextlib import closing, contextmanager

import pytest

from tests.support.awkward import AWKWARD
from tests.support.runs import running, served_rig
from tests.support.servers import HOST, Nginx, wait_for
from tests.support.small_rig import SmallBench, quick

TOKEN = "s3cret-t0ken"
MODERN = "proxy_http_version 1.1;"
PROXIES = {
    "rewrites": "",
    "announces": MODERN + "proxy_set_header X-Forwarded-For $remote_addr;",
    "drops-port": MODERN + "proxy_set_header Host $host;",
    "keeps": MODERN + "proxy_set_header Host $http_host;",
    "traceless": MODERN,
}


def locations(page_port):
    """Each kind of proxy has a path of its own."""
    return " ".join(
        f"location /{kind}/ {{ proxy_pass http://{HOST}:{page_port}/; {settings} }}"
        for kind, settings in PROXIES.items()
    )


@contextmanager
def proxied(folder, keys):
    text = quick(AWKWARD) + f'[web]\nlisten = "{HOST}:0"\n{keys}'
    with (
        served_rig(SmallBench(), text, folder) as rig,
        running("run", rig, "--stay", env={"TOKEN": TOKEN}) as daemon,
    ):
        port = int(wait_for(lambda: re.search(r"page is at http://[\d.]+:(\d+)", daemon.log.read_text()))[1])
        with Nginx(folder, locations(port)) as nginx:

            def ask(kind, command, site, headers=None):
                method = "GET" if command == "status" else "POST"
                sent = {"Host": site, "Content-Type": "application/json"} | (headers or {})
                with closing(http.client.HTTPConnection(HOST, nginx.port, timeout=60)) as connection:
                    connection.request(method, f"/{kind}/api/{command}", headers=sent)
                    response = connection.getresponse()
                    return response.status, json.load(response)

            wait_for(lambda: ask("rewrites", "status", HOST)[1]["state"] == "idle")
            yield ask


@pytest.fixture(scope="module")
def without_token(tmp_path_factory):
    with proxied(tmp_path_factory.mktemp("open"), "") as ask:
        yield ask


@pytest.fixture(scope="module")
def with_token(tmp_path_factory):
    keys = 'token_env = "TOKEN"\nhosts = ["Bench.example.org:8443"]\n'
    with proxied(tmp_path_factory.mktemp("token"), keys) as ask:
        yield ask


@pytest.mark.parametrize("kind", ["rewrites", "announces", "drops-port", "keeps"])
def test_a_forwarded_command_needs_a_token(without_token, kind):
    status, reply = without_token(kind, "start", "192.0.2.7:8443")
    assert (status, "token_env" in reply["message"]) == (403, True)
    shown = without_token(kind, "status", "192.0.2.7:8443")[1]
    assert (shown["state"], shown["commands"]) == ("idle", "off")


@pytest.mark.parametrize("kind", PROXIES)
def test_start_and_abort_are_obeyed_with_the_token_alone(with_token, kind):
    site = "bench.example.org:8443"
    browser = {"Origin": f"http://{site}"}
    rightful = browser | {"Authorization": f"Bearer {TOKEN}"}
    assert with_token(kind, "start", site, browser)[0] == 401
    assert with_token(kind, "start", site, rightful | {"Sec-Fetch-Site": "cross-site"})[0] == 403
    assert with_token(kind, "start", site, rightful)[0] == 200
    wait_for(lambda: with_token(kind, "status", site)[1]["state"] != "idle")
    assert with_token(kind, "abort", site, browser)[0] == 401
    assert with_token(kind, "abort", site, rightful)[0] == 200
    wait_for(lambda: with_token(kind, "status", site)[1]["state"] == "idle")


@pytest.mark.parametrize("kind", ["rewrites", "traceless"])
def test_abort_is_obeyed_under_a_name_that_hosts_does_not_list(with_token, kind):
    site = "other.example.org"
    rightful = {"Origin": f"http://{site}", "Authorization": f"Bearer {TOKEN}"}
    assert with_token(kind, "start", site, {"Authorization": f"Bearer {TOKEN}"})[0] == 200
    wait_for(lambda: with_token(kind, "status", site)[1]["state"] != "idle")
    assert with_token(kind, "abort", site, rightful)[0] == 200
    wait_for(lambda: with_token(kind, "status", site)[1]["state"] == "idle")


def test_a_hosts_entry_with_a_port_admits_only_its_name(with_token):
    sites = ["bench.example.org:8443", "bench.example.org", "other.example.org:8443"]
    assert [with_token("keeps", "status", site)[0] for site in sites] == [200, 200, 403]
