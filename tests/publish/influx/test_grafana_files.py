"""What Grafana and Compose are given. Compose loads its file; Grafana is not run."""

import json
import os
import shutil
import subprocess

import pytest
import yaml
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.cog.plugins import register_default_plugins
from grafana_foundation_sdk.models.dashboard import Panel

from rigdaq.base.shipped_files import shipped
from rigdaq.cli.main import main
from rigdaq.loading import load_bench
from rigdaq.publish.influx.grafana import overview_dashboard, rig_dashboard
from rigdaq.publish.influx.grafana_source import USUAL_SERVER
from tests.support.awkward import AWKWARD
from tests.support.servers import make_certificate

SECURE = 'url = "https://127.0.0.1:8086"\nca_file = "ca.pem"\n'


@pytest.fixture
def config(tmp_path):
    return shutil.copytree(shipped("config"), tmp_path / "config")


def add_rig(config, keys):
    rig = config / "new.toml"
    rig.write_text(f"{AWKWARD}\n[influx]\n{keys}", encoding="utf-8")
    return main(["grafana", str(rig), "-o", str(config / "grafana")])


def sources(config):
    files = (config / "grafana/provisioning/datasources").iterdir()
    return {each["uid"]: each for file in files for each in yaml.safe_load(file.read_text())["datasources"]}


def added_source(config):
    (source,) = [source for uid, source in sources(config).items() if uid != "rigdaq"]
    return source


def grafana_environment(config, **variables):
    environment = {"PATH": os.environ["PATH"], "HOME": str(config)} | variables
    loaded = subprocess.run(
        ["docker-compose", "config"], cwd=config, env=environment, capture_output=True, text=True, check=False
    )
    assert loaded.returncode == 0, loaded.stderr
    given = yaml.safe_load(loaded.stdout)["services"]["grafana"]["environment"]
    return {name: value.replace("$$", "$") for name, value in given.items()}  # `config` prints a $ doubled


def test_a_rig_added_later_uses_the_source_that_grafana_started_with(config, capsys):
    at_start = sources(config)
    assert add_rig(config, 'url = "http://127.0.0.1:8086"\ndatabase = "lab"\n') == 0
    boards = [json.loads(path.read_text()) for path in (config / "grafana/dashboards").iterdir()]
    used = {panel["datasource"]["uid"] for board in boards for panel in board["panels"]}
    assert (len(boards), used, sources(config)) == (2, set(at_start), at_start)
    assert "restart" not in capsys.readouterr().err


def test_a_new_source_asks_once_for_a_restart(config, capsys):
    for is_new in (True, False):
        add_rig(config, 'url = "http://127.0.0.1:8086"\ndatabase = "other"\n')
        assert ("restart it" in capsys.readouterr().err) == is_new


def test_a_password_with_a_dollar_reaches_grafana(config, capsys):
    add_rig(
        config, 'url = "http://127.0.0.1:8087"\ndatabase = "a$b"\nusername = "c$d"\npassword_env = "PW"\n'
    )
    assert "PW in its environment" in capsys.readouterr().err
    source = added_source(config)
    assert (source["jsonData"]["dbName"], source["user"]) == ("a$$b", "c$$d")
    assert source["secureJsonData"] == {"password": "$PW"}
    with (config / "grafana/secrets.env").open("a") as secrets:
        secrets.write("PW='pa$sword'\n")
    assert grafana_environment(config)["PW"] == "pa$sword"


def test_the_authority_reaches_grafana_without_its_key(config):
    certificate, key = make_certificate(config, "ca")
    (config / "ca.pem").write_text(key.read_text() + certificate.read_text())
    add_rig(config, SECURE + 'bucket = "lab"\ntoken_env = "TOKEN"\n')
    source = added_source(config)
    assert source["jsonData"]["tlsAuthWithCACert"] is True
    assert source["secureJsonData"] == {
        "httpHeaderValue1": "Token $TOKEN",
        "tlsCACert": certificate.read_text(),
    }


def test_a_missing_authority_is_refused(config, capsys):
    assert add_rig(config, SECURE + 'database = "lab"\n') == 2
    assert "influx.ca_file" in capsys.readouterr().err


def test_compose_loads_with_no_variable_and_the_alert_has_an_address(config):
    alerting = yaml.safe_load((config / "grafana/provisioning/alerting/silent-daemon.yaml").read_text())
    (rule,), (contact,) = alerting["groups"][0]["rules"], alerting["contactPoints"]
    assert rule["notification_settings"]["receiver"] == contact["name"]
    variable = contact["receivers"][0]["settings"]["url"].removeprefix("$")
    assert grafana_environment(config)[variable].startswith("http://")
    address = "https://example.org/hook?a=1&b=2"
    assert grafana_environment(config, GRAFANA_ALERT_URL=address)[variable] == address


def test_trips_are_red_and_the_sdk_reads_every_panel_back():
    register_default_plugins()
    rig = load_bench(shipped("config") / "duct.toml").rig
    for board in (overview_dashboard(), rig_dashboard(rig, USUAL_SERVER)):
        (mapping,) = board["panels"][0]["fieldConfig"]["defaults"]["mappings"]
        red = [state for state, shown in mapping["options"].items() if shown["color"] == "red"]
        assert red == ["tripped"]
        for panel in board["panels"]:
            read_back = json.loads(JSONEncoder().encode(Panel.from_json(panel)))
            assert {key: read_back[key] for key in panel} == panel
