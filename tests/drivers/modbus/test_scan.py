import json
import os
import pty
import subprocess
import tomllib
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rigdaq.base.errors import InputError
from rigdaq.loading import parse_bench
from rigdaq_drivers.modbus.catalogue import shipped_profiles
from rigdaq_drivers.modbus.scan import parse_units, scan
from rigdaq_simulators.devices import modbus as sim
from tests.support.runs import RIGDAQ, Units, rigdaq, served_rig


def one():
    return 230.0


def every_device():
    certain = {
        "adam-4118": sim.Adam4118,
        "adam-4018+": sim.Adam4018Plus,
        "adam-6015": sim.Adam6015,
        "et-7018z": sim.Et7018z,
        "et-7015": sim.Et7015,
        "et-7026": sim.Et7026,
        "labjack-t7": sim.LabJackT7,
        "riden-rd60xx": lambda inputs: sim.Riden(),
    }
    possible = {
        "adam-6018": sim.Adam6018([]),
        "adam-4015": sim.Adam4015([]),
        "adam-4068": sim.Adam4068(),
        "pta8d08": sim.Pta8d08([]),
        "ee650": sim.Ee650(one),
    }
    possible |= {
        "sdm120": sim.Sdm120(one, one),
        "sdm630": sim.Sdm630([sim.Phase(one, one)]),
        "pzem-016": sim.Pzem016(one, one),
    }
    possible |= {
        "waveshare-relay": sim.WaveshareRelay(),
        "waveshare-ai-8ch": sim.WaveshareAnalogIn([]),
        "waveshare-ao-8ch": sim.WaveshareAnalogOut(),
        "eurotherm-3200": sim.Eurotherm3200(one),
        "omron-e5cc": sim.OmronE5cc(one),
        "yokogawa-wt310e": sim.Wt310e(one, one),
    }
    return {name: make([]) for name, make in certain.items()}, possible


def listed(report):
    return [(unit["unit_id"], unit["any_unit_id"], unit["certain"]) for unit in report["units"]]


async def test_every_shipped_device_is_recognised_by_reading_alone(rig):
    certain, possible = every_device()
    devices, functions = certain | possible, set()
    assert set(devices) == set(shipped_profiles())
    for unit in devices.values():
        unit.answer = lambda request, answer=unit.answer: functions.add(request[0]) or answer(request)
    report = await scan((await rig.serve(dict(enumerate(devices.values(), 1)))).url, timeout=10)
    assert functions <= {1, 2, 3, 4}
    for name, unit in zip(devices, report["units"], strict=True):
        assert unit["certain"] == [name] * (name in certain)
        assert name in unit["possible"] if name in possible else not unit["possible"]
        assert len(unit["possible"]) <= 2
    bench = parse_bench('[rig]\nname = "r"\n' + "\n".join(unit["table"] for unit in report["units"]))
    assert [driver.setup.keys.profile for driver in bench.drivers.values()] == [
        *certain,
        *[None] * len(possible),
    ]


async def test_a_line_with_long_silences_and_a_garbled_unit(rig, virtual_time):
    units, steps = {2: sim.Adam4118([]), 3: sim.Adam4118([]), 65: sim.Unit()}, []
    units[3].faults.garble = True
    report = await scan(
        (await rig.serve(units, "rtu+tcp")).url, "1-70", None, lambda *step: steps.append(step)
    )
    assert (listed(report), report["garbled"], report["error"]) == (
        [(2, False, ["adam-4118"]), (65, False, [])],
        [3],
        None,
    )
    assert (steps[0], steps[-1]) == ((0, 70, []), (69, 70, [2, 65]))


async def test_a_serial_port(rig, tmp_path):
    server = await rig.serve({5: sim.Adam4118([])}, "rtu", link=tmp_path / 'a "b"')
    (unit,) = (await scan(server.url, "5", 10))["units"]
    assert tomllib.loads(unit["table"]) == {
        "devices": {"unit5": {"driver": "modbus", "url": server.url, "unit_id": 5, "profile": "adam-4118"}}
    }


@pytest.mark.parametrize(("make", "profile"), [(sim.Et7018z, "et-7018z"), (sim.Adam6015, "adam-6015")])
async def test_a_device_that_answers_to_any_id_is_listed_once(rig, make, profile):
    url = (await rig.serve(dict.fromkeys(range(256), make([])))).url
    assert listed(await scan(url, timeout=10)) == [(1, True, [profile])]


async def test_a_gateway_that_refuses_for_its_missing_units(rig):
    missing = sim.Unit()
    missing.faults.exception = 4
    url = (
        await rig.serve(dict.fromkeys(range(256), missing) | {7: sim.Adam4118([]), 8: sim.Adam4118([])})
    ).url
    assert listed(await scan(url, timeout=10)) == [(7, False, ["adam-4118"]), (8, False, ["adam-4118"])]


async def test_what_was_found_outlives_the_link(rig):
    server = await rig.serve({1: sim.Adam4118([])})

    def hang_up(asked, total, found):
        if asked == 3:
            server._listener.close()
            for client in list(server.clients):
                client.abort()

    report = await scan(server.url, "1-9", 10, hang_up)
    assert listed(report) == [(1, False, ["adam-4118"])]
    assert "connection refused" in report["error"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["/dev/ttyUSB0"], "expected tcp://"), (["rtu:///never/opened", "1", 0], "--timeout")]
    + [(["rtu:///never/opened", units], "--units") for units in ("", "0", "5-1", "1-256", "1,,2", "x")],
)
async def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        await scan(*arguments)


def test_a_list_of_units_holds_ranges_and_single_ones():
    assert parse_units("7,1-3,2", 1) == [1, 2, 3, 7]


@given(st.text("0123456789,- ²", max_size=12))
def test_any_list_of_units_is_understood_or_refused(text):
    with suppress(InputError):
        ids = parse_units(text, 1)
        assert ids and ids == sorted(set(ids)) and 1 <= ids[0] <= ids[-1] <= 255
        assert parse_units(",".join(map(str, ids)), 1) == ids


def test_the_command(tmp_path):
    bench = Units({5020: {1: sim.Adam4118([]), 65: sim.Ee650(one)}})
    with served_rig(bench, 'url = "tcp://127.0.0.1:5020"', tmp_path) as path:
        command = ["scan", tomllib.loads(path.read_text())["url"], "--timeout", "10"]
        done = rigdaq(*command)
        assert [line.split() for line in done.stdout.splitlines()[2:4]] == [
            ["1", "certain", "adam-4118"],
            ["65", "possible", "ee650"],
        ]
        assert "[devices.unit65]" in done.stdout and done.stderr == ""
        assert "no unit answers" in rigdaq(*command, "--units", "2,3", status=1).stderr

        screen, terminal = pty.openpty()
        with subprocess.Popen(
            [RIGDAQ, *command, "--json"],
            stdout=subprocess.PIPE,
            stderr=terminal,
            env=os.environ | {"TERM": "xterm"},
        ) as process:
            os.close(terminal)
            shown = b""
            with suppress(OSError):  # the command has let go of the terminal
                while data := os.read(screen, 4096):
                    shown += data
            os.close(screen)
            assert [unit["unit_id"] for unit in json.load(process.stdout)["units"]] == [1, 65]
        assert b"found 1, 65" in shown
