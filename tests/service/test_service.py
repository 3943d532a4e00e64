"""The real process as a service."""

import re
import shutil
import signal
import socket
import subprocess
from fnmatch import fnmatchcase
from itertools import product

import pytest

from rigdaq.base.shipped_files import shipped
from rigdaq_simulators.devices.modbus import Unit
from tests.support.oven import Oven, point
from tests.support.runs import RIGDAQ, rigdaq, rigdaq_json, running, served_rig
from tests.support.servers import wait_for
from tests.support.small_rig import LOGGER, PROGRAMME, SmallBench
from tests.support.webhook import Webhook

ASKING = PROGRAMME.replace('"1 s"', '"0.25 s"').replace('"30 s"', '"1 s"') + 'ask = "Turn the valve"\n'


def logged(daemon, text, times=1):
    wait_for(lambda: daemon.log.read_text().count(text) >= times)


def test_commands_reach_the_daemon(tmp_path):
    bench, data = SmallBench(), tmp_path / ("a long folder name " * 8)
    with served_rig(bench, ASKING, tmp_path) as rig, running("run", rig, "--stay", "--data", data) as daemon:
        logged(daemon, "started")
        wait_for(lambda: rigdaq_json("status", rig, "--data", data)["state"] == "idle")
        assert "nothing waits" in rigdaq("ack", rig, status=1).stderr
        rigdaq("start", rig)
        logged(daemon, "Turn the valve")
        assert "asking: Turn the valve" in rigdaq("status", rig).stdout
        rigdaq("abort", rig)
        logged(daemon, "run stopped: aborted by local user")
        assert bench.volts == 0
        rigdaq("start", rig, "--resume")
        logged(daemon, "Turn the valve", 2)
        rigdaq("ack", rig)
        logged(daemon, "run done: all points are recorded; 2 of 2 points ok")
    assert "no daemon" in rigdaq("status", rig, status=1).stderr


def test_a_second_daemon_touches_nothing_and_safe_ends_the_first(tmp_path):
    bench = SmallBench()
    with served_rig(bench, ASKING, tmp_path) as rig, running("run", rig) as daemon:
        logged(daemon, "Turn the valve")
        writes, renamed = len(bench.history), tmp_path / "other.toml"
        renamed.write_text(rig.read_text().replace('"small"', '"other"'))
        for second in ([rig], [rig, "--data", tmp_path / "elsewhere"], [renamed]):
            assert "another rigdaq" in rigdaq("run", *second, status=1).stderr
        assert (len(bench.history), bench.volts) == (writes, 100)
        rigdaq("safe", rig)
        assert (daemon.wait(60), bench.volts) == (0, 0)


def test_safe_does_all_it_can(tmp_path):
    bench, dead = SmallBench(), Unit(coils={0: 1})
    bench.card.holding[300], dead.faults.silent, bench.by_port[5021] = 2300, True, {1: dead}
    text = '[devices.dead]\ndriver = "modbus"\nurl = "tcp://127.0.0.1:5021"\n'
    text += '[outputs.pump]\ndevice = "dead"\ntable = "coil"\naddress = 0\nsafe = false\n'
    (tmp_path / "small.sqlite").write_text("broken")
    with (
        Webhook() as hook,
        served_rig(bench, text + PROGRAMME + f'typo = 1\n[alerts]\nurls = ["{hook.url}"]', tmp_path) as rig,
    ):
        assert rigdaq_json("safe", rig, "--data", tmp_path, status=1)["outputs"] == {
            "pump": False,
            "heater": True,
            "fan": True,
        }
    assert bench.volts == 0
    assert hook.alerts[0]["title"].startswith("URGENT small: pump MAY STILL BE ON")


def test_reset_without_a_daemon(tmp_path):
    bench = SmallBench(lambda: 95)
    with served_rig(bench, ASKING, tmp_path) as rig:
        assert "tripped: t 95 °C is above 90 °C" in rigdaq("run", rig, status=1).stderr
        assert "the cause is not gone" in rigdaq("reset", rig, status=1).stderr
        bench.temperature = lambda: 25
        assert "still tripped" in rigdaq("run", rig, status=1).stderr
        rigdaq("reset", rig)
        rigdaq("run", rig, "--for", "0.5 s")


@pytest.mark.parametrize("key", ["false", "true"])
def test_after_a_crash_the_service_goes_on_only_if_told(tmp_path, key):
    bench = SmallBench()
    with served_rig(bench, ASKING.replace("[rig]", f"[rig]\nresume = {key}"), tmp_path) as rig:
        with running("run", rig):
            wait_for(
                lambda: (
                    (tmp_path / "rigdaq-data").exists() and "low: t" in rig.with_suffix(".log").read_text()
                )
            )
            wait_for(lambda: rigdaq_json("results", rig))
        assert bench.volts == 100
        with running("run", rig, "--stay") as daemon:
            logged(daemon, "run 1 was cut off")
            state = wait_for(lambda: (s := rigdaq_json("status", rig)["state"]) != "starting" and s)
            assert (state, bench.volts) == ({"false": "idle", "true": "asking"}[key], 0)
            assert [result["point"] for result in rigdaq_json("results", rig, "--run", 1)] == ["low"]


def test_the_hardware_watchdog_ends_a_killed_run(tmp_path):
    oven = Oven()
    with served_rig(
        oven, oven.rig(point("p", heater=150)).replace('"et-7026"', '"et-7026", watchdog = "5 s"'), tmp_path
    ) as rig:
        with running("run", rig):
            wait_for(lambda: oven.plant.heat)
        assert oven.plant.heat
        wait_for(lambda: not oven.plant.heat, 30)


def test_the_notify_protocol(tmp_path):
    with (
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager,
        served_rig(SmallBench(), ASKING, tmp_path) as rig,
    ):
        manager.bind("")
        manager.settimeout(60)
        env = {"NOTIFY_SOCKET": "@" + manager.getsockname()[1:].decode(), "WATCHDOG_USEC": "500000"}
        with running("run", rig, env=env) as daemon:
            first, second = (manager.recv(4096).decode().split("\n") for _ in range(2))
            daemon.send_signal(signal.SIGTERM)
            wait_for(lambda: manager.recv(4096) == b"STOPPING=1")
    assert {"READY=1", "WATCHDOG=1", "WATCHDOG_USEC=750000"} < set(first)
    assert ("WATCHDOG=1" in second, "READY=1" in second) == (True, False)


def test_the_unit_passes_systemd_analyze(tmp_path):
    unit = tmp_path / "rigdaq@duct.service"
    unit.write_text(
        (shipped("systemd") / "rigdaq@.service").read_text().replace("/opt/rigdaq/bin/rigdaq", RIGDAQ)
    )
    done = subprocess.run(
        [shutil.which("systemd-analyze"), "verify", "--man=no", unit], capture_output=True, text=True
    )
    assert (done.returncode, "rigdaq" in done.stderr) == (0, False), done.stderr


def test_the_units_sandbox_admits_serial_ports_even_if_they_appear_later():
    unit = (shipped("systemd") / "rigdaq@.service").read_text()
    allowed = re.findall(r"^DeviceAllow=char-(\S+) rw$", unit, re.MULTILINE)
    for group in ("ttyUSB", "ttyACM", "ttyS", "ttyAMA", "ttySC", "ttymxc"):
        assert any(fnmatchcase(group, pattern) for pattern in allowed), group
    for key, module in product(("Wants", "After"), ("usbserial", "cdc_acm")):
        assert re.search(f"^{key}=.*modprobe@{module}.service", unit, re.MULTILINE)


@pytest.mark.parametrize("ours", [True, False])
def test_lines_for_systemds_log_have_a_priority_and_no_time(tmp_path, ours):
    log = tmp_path / "rig.log"
    log.touch()
    stream = {"JOURNAL_STREAM": f"{log.stat().st_dev}:{log.stat().st_ino + (not ours)}"}
    with (
        served_rig(SmallBench(lambda: 95), ASKING, tmp_path) as rig,
        running("run", rig, env=stream) as daemon,
    ):
        daemon.wait(60)
    (line,) = [line for line in log.read_text().splitlines() if "error: tripped" in line]
    assert line.startswith("<3>error: tripped" if ours else "20")


def test_probe_and_calibrate_leave_a_running_benchs_devices_alone(tmp_path):
    bench = SmallBench()
    text = LOGGER.replace('"1 s"', '"1 h"')
    with served_rig(bench, text, tmp_path) as rig, running("run", rig):
        wait_for(lambda: bench.card.requests == 2)  # one to connect, and the first sample
        assert rigdaq_json("probe", rig) == {"t": {"value": 25, "unit": "°C", "quality": "ok"}}
        assert "stop it first" in rigdaq("probe", rig, "--raw", status=1).stderr
        assert "stop it first" in rigdaq("calibrate", rig, "--reference", "0", status=1).stderr
        assert bench.card.requests == 2
