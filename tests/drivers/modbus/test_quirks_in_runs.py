"""Inverted and refreshed outputs, set-up writes and a blocking gateway, through the daemon."""

import pytest

from rigdaq.base.errors import InputError
from rigdaq.loading import parse_bench
from rigdaq_simulators.devices import modbus as sim
from rigdaq_simulators.devices.lines import TcpServer
from rigdaq_simulators.devices.modbus.adapters import QueueingGateway
from tests.support.runs import Units, run_fast

URL = "tcp://127.0.0.1:5020"


def rig_file(profile, channel, output, value, device=""):
    return f"""
        [rig]
        name = "r"
        [devices.d]
        driver = "modbus"
        url = "{URL}"
        profile = "{profile}"
        {device}
        [channels.t]
        device = "d"
        {channel}
        [outputs.o]
        device = "d"
        {output}
        [steady]
        channels = ["t"]
        [[points]]
        name = "on"
        set = {{ o = {value} }}
    """


def test_an_inverted_line_and_a_thermocouple_that_needs_setting_up(tmp_path):
    unit, levels = sim.LabJackT7([lambda: 25.0]), []
    text = rig_file("labjack-t7", 'input = "tc0"', 'output = "dio4"\nsafe = false\ninvert = true', "true")
    at = {5.5: lambda daemon: levels.append(unit.driven[4])}
    run = run_fast(Units({5020: {1: unit}}), text, tmp_path, duration=8, at=at)
    assert (levels, unit.driven[4]) == ([0], 1)
    assert {row.frame.values[0] for row in run.rows} == {25}


def test_a_set_point_that_lapses_is_refreshed(tmp_path):
    unit, seen = sim.Eurotherm3200(lambda: 25.0), set()
    output = 'output = "setpoint"\nrange = [0, 200]\nsafe = 10\nheater = false'
    text = rig_file("eurotherm-3200", 'input = "temperature"', output, 80)
    at = {seconds + 0.5: lambda daemon: seen.add(unit.setpoint) for seconds in range(3, 20)}
    run = run_fast(Units({5020: {1: unit}}), text, tmp_path, duration=21, at=at)
    assert (seen, unit.holding[26], run.messages("output")) == ({80}, 100, [])


def test_an_inverted_output_falls_to_its_true_safe_state_with_a_watchdog(tmp_path):
    unit, seen = sim.Et7018z([lambda: 25.0]), []
    text = rig_file("et-7018z", "input = 0", 'output = "do0"\nsafe = false\ninvert = true', "true")

    def cut(daemon):
        seen.append(unit.coil_table[0])
        unit.faults.silent = True

    run_fast(Units({5020: {1: unit}}), text, tmp_path, duration=20, at={4.5: cut})
    assert (seen, unit.coil_table[0]) == ([0], 1)


@pytest.mark.parametrize(
    ("profile", "output", "value", "device"),
    [
        ("waveshare-relay", "output = 0\nsafe = false\ninvert = true", "true", 'watchdog = "5 s"'),
        ("riden-rd60xx", "output = 0\nrange = [0, 30]\nsafe = 5", 10, ""),
    ],
)
def test_a_safe_state_that_the_device_cannot_fall_to_is_refused(profile, output, value, device):
    with pytest.raises(InputError, match="is safe only at 0"):
        parse_bench(rig_file(profile, 'address = 0\nunit = "°C"', output, value, device))


class Gateway(QueueingGateway):
    async def start(self, *, free_ports=True):
        self.server = await TcpServer(self.begin).listen(0)
        return {URL: self.server.url}

    async def stop(self):
        await self.server.close()


@pytest.mark.parametrize("patience", [1, 3])
def test_a_dead_unit_behind_a_gateway_leaves_the_other_its_samples(tmp_path, patience):
    units = {1: sim.Unit({0: 1}), 2: sim.Unit({0: 2})}
    units[1].faults.silent = True
    text = '[rig]\nname = "r"\n'
    for n in units:
        text += f'[devices.d{n}]\ndriver = "modbus"\nurl = "{URL}"\nunit_id = {n}\n'
        text += f'[channels.c{n}]\ndevice = "d{n}"\naddress = 0\nunit = "V"\n'
    run = run_fast(Gateway(units, patience), text, tmp_path, duration=90)
    good = [row.frame.values[1] == 2 for row in run.rows[30:]]
    assert sum(good) > 0.8 * len(good), "".join(str(int(row.frame.values[1] == 2)) for row in run.rows)
