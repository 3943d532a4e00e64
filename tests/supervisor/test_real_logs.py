"""Real heating logs, served over Modbus to the real daemon."""

import asyncio
import functools
import math
import struct

import numpy as np
import pytest

from rigdaq.logs.reader import read_log
from rigdaq_simulators.devices.modbus import Unit
from tests.support.runs import Units, run_fast
from tests.support.shared import data_file

# The columns of the far and the near sensor, when the heater came on and went off, and each sensor's response
# to that power, read roughly off a plot.
LOGS = {
    "rod_aluminium_25V_240mA.txt": (0, 7, 0, math.inf, (2.5, 300, 60), (7, 300, 20)),
    "rod_steel_22V_203mA.txt": (0, 7, 0, math.inf, (8, 2000, 600), (32, 2000, 60)),
    "rod_aluminium_28V_200mA.txt": (0, 7, 110, math.inf, (1.5, 350, 40), (5, 300, 10)),
    "rod_brass_30V_280mA.txt": (0, 7, 90, math.inf, (5, 600, 200), (19, 550, 30)),
    "rod_steel_30V_300mA.txt": (0, 7, 180, math.inf, (15, 2000, 500), (60, 2000, 60)),
    "rod_in_air.csv": (0, 4, 0, 10752, (27, 1500, 150), (44, 1300, 10)),
    "tclab_step_test.csv": (1, 0, 0, math.inf, (10, 250, 80), (39, 170, 20)),
}
TYPES = {
    "int16": ('type = "int16"\nscale = 0.1', lambda t: struct.pack(">hh", round(10 * t), 0)),
    "float32": ('type = "float32"', lambda t: struct.pack(">f", t)),
}


@functools.cache
def load(name):
    path = data_file(f"series/{name}")
    if name == "rod_in_air.csv":  # it has no headings
        table = np.loadtxt(path, delimiter=",")
        return table[:, 0], table[:, 1:]
    recording = read_log(path).recording
    return recording.times, recording.values


def replay(tmp_path, name, near, kind, stated, falls=False):
    far_column, near_column, on, off, *responses = LOGS[name]
    times, columns = load(name)
    times, values = times - times[0] - on, columns[:, near_column if near else far_column]
    times, values = times[~np.isnan(values)], values[~np.isnan(values)]
    end = min(times[-1], off)
    rise, lag, delay = responses[near]

    def word(number):
        now = asyncio.get_running_loop().time()
        reading = values[np.searchsorted(times, now, side="right") - 1]
        if falls and now > end / 2:
            reading = values[0] + (reading - values[0]) * math.exp((end / 2 - now) / 20)
        return struct.unpack(">HH", TYPES[kind][1](reading))[number]

    text = f"""
[rig]
name = "rod"
period = "{10 if end > 2000 else 2} s"
[devices.card]
driver = "modbus"
url = "tcp://127.0.0.1:5020"
[channels.t]
device = "card"
table = "holding"
address = 0
unit = "°C"
{TYPES[kind][0]}
[outputs.heater]
device = "card"
table = "coil"
address = 0
safe = false
{f'response = {{ rise = {rise}, lag = "{lag} s", delay = "{delay} s" }}' * stated}
[[limits]]
channel = "t"
above = 120
[steady]
timeout = "{end / 2 - 250:.0f} s"
[[points]]
set.heater = true
steps = [{{ wait = "{end / 2 + 60:.0f} s" }}]
"""
    bench = Units({5020: {1: Unit(holding={0: lambda: word(0), 1: lambda: word(1)}, coils={0: 0})}})
    # The log knows nothing of our switching off, so the run ends where its heating does.
    return run_fast(bench, text, tmp_path, at={end: lambda daemon: daemon.stop("the log ends")})


def trips_while_heating(run):
    return [row.frame.elapsed for row, after in zip(run.rows, run.rows[1:], strict=False) if row.outputs[0] and after.state == "tripped"]  # fmt: skip


@pytest.mark.parametrize("kind", TYPES)
@pytest.mark.parametrize("near", [False, True], ids=["far", "near"])
@pytest.mark.parametrize("name", LOGS)
def test_a_real_step_does_not_trip(tmp_path, name, near, kind):
    run = replay(tmp_path, name, near, kind, stated=True)
    assert not trips_while_heating(run), run.outcome.reason
    assert len(run.results) == 1 and "t" in run.results[0].values


@pytest.mark.parametrize("name", LOGS)
def test_nor_does_its_near_sensor_without_a_response(tmp_path, name):
    run = replay(tmp_path, name, True, "float32", stated=False)
    assert not trips_while_heating(run), run.outcome.reason
    assert len(run.results) == 1 and "t" in run.results[0].values


@pytest.mark.parametrize("near", [False, True], ids=["far", "near"])
@pytest.mark.parametrize("name", LOGS)
def test_a_sensor_that_falls_off_trips(tmp_path, name, near):
    run = replay(tmp_path, name, near, "int16", stated=True, falls=True)
    assert trips_while_heating(run) and "at least" in run.outcome.reason
