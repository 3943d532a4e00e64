import json
import signal
import socket
import tomllib
from pathlib import Path

import pytest

from rigdaq.simulation.benches import rig_text
from rigdaq_simulators.benches.duct import DuctBench
from tests.support.packages import install_example
from tests.support.runs import rigdaq, rigdaq_json, running, served_rig
from tests.support.servers import wait_for
from tests.support.small_rig import HEATED, SmallBench, quick

GUIDE = Path(__file__).parents[2] / "docs" / "writing-a-driver.md"


def test_calibrate_finds_the_offsets(tmp_path):
    bench = DuctBench()
    bench.probes["t0A"].offset, bench.probes["t0B"].offset = 0.8, -0.5
    text = quick(rig_text("duct")).replace("t0A = {", "t0A = { calibration = { offset = -0.3 },")
    with served_rig(bench, text.replace('"1 s"', '"0.1 s"'), tmp_path) as rig:
        printed = rigdaq(
            "calibrate", rig, "--channels", "t0A,t0B", "--reference", "t0F", "--for", "4 s"
        ).stdout
    offsets = {
        name: keys["calibration"]["offset"] for name, keys in tomllib.loads(printed)["channels"].items()
    }
    assert offsets == pytest.approx({"t0A": -0.8, "t0B": 0.5}, abs=0.05)


def test_probe_watches_and_shows_raw_registers(tmp_path):
    bench = SmallBench(lambda: -0.01)
    with served_rig(bench, quick(HEATED), tmp_path) as rig:
        assert "65535" in rigdaq("probe", rig, "--raw").stdout
        with running("probe", rig, "--watch", "--json") as probe:
            bench.temperature = lambda: 31
            wait_for(lambda: '"value": 31' in probe.log.read_text())
            probe.send_signal(signal.SIGINT)
            assert probe.wait(30) == 0
    assert json.loads(probe.log.read_text().splitlines()[-1])["t"]["value"] == 31
    assert bench.history == []


@pytest.mark.parametrize(
    ("device", "channel"),
    [('driver = "text"\nprofile = "julabo"', 'input = "bath"'), ('driver = "lines"', "field = 1")],
    ids=["text", "lines"],
)
def test_a_raw_probe_says_that_nothing_listens(tmp_path, device, channel):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        rig = tmp_path / "rig.toml"
        rig.write_text(
            f'rig.name = "r"\n[devices.x]\nurl = "{url}"\n{device}\n[channels.t]\ndevice = "x"\n{channel}\n'
        )
        assert "refused" in rigdaq_json("probe", rig, "--raw")["t"].get("error", "").lower()


def test_the_guides_driver_works_from_a_package_of_its_own(tmp_path):
    package, env = install_example(GUIDE.read_text(), tmp_path)
    (package / "rig.toml").write_text((package / "rig.toml").read_text().replace("192.0.2.7", "127.0.0.1"))
    assert rigdaq_json("check", package / "rig.toml", env=env)["ok"]
    assert "no driver is called" in rigdaq("check", package / "rig.toml", status=2).stderr


def test_a_strict_probe_fails_on_a_bad_reading_and_still_shows_it(tmp_path):
    bench = DuctBench()
    with served_rig(bench, rig_text("duct"), tmp_path) as rig:
        rigdaq("probe", rig, "--strict")
        bench.faults["t0F:open"]()
        rigdaq("probe", rig)
        rigdaq("probe", rig, "--strict", "--channels", "flow")
        failed = rigdaq("probe", rig, "--strict", "--json", status=1)
    assert json.loads(failed.stdout)["t0F"]["value"] is None
    assert "no good reading of t0F" in failed.stderr
