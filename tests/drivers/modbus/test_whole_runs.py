"""The daemon on a simulated serial line."""

import asyncio

import numpy as np
import pytest

from rigdaq.acquisition.frame import Quality
from rigdaq_simulators.devices.modbus import Adam4118, WaveshareRelay, serve_pty
from tests.support.runs import run_fast

URL = "rtu:///adapter"
REPLY_TIME = 0.032  # a pty has no baud rate; this is the mean for these requests at 9600
RESOLUTION = 1370 / 65535


class Line:
    def __init__(self, units, link):
        self.units, self.link, self.tasks = units, link, []

    async def start(self, *, free_ports=True):
        self.server = await serve_pty(self.units, self.link)
        return {URL: self.server.url}

    async def stop(self):
        await self.server.close()

    def unplug(self, daemon):
        self.tasks.append(asyncio.create_task(self.stop()))

    def plug_in(self, daemon):
        self.tasks.append(asyncio.create_task(self.start()))


def temperature(unit, channel, seconds):
    """Different for each input and each second, so that a stray or an old reply shows."""
    return 100 * unit + 10 * channel + seconds % 10 + 0.5


def cards(count):
    def card(n):
        now = lambda: int(asyncio.get_running_loop().time() - clock["start"])  # noqa: E731
        unit = Adam4118([lambda i=i: temperature(n, i, now()) for i in range(8)])
        unit.faults.delay = REPLY_TIME
        return unit

    clock = {"start": 0.0}
    return {n: card(n) for n in range(1, count + 1)}, clock


def tables(count):
    text = '[rig]\nname = "line"\n'
    for n in range(1, count + 1):
        text += f'[devices.d{n}]\ndriver = "modbus"\nurl = "{URL}"\nunit_id = {n}\nprofile = "adam-4118"\n'
        text += "".join(f'[channels.t{n}_{i}]\ndevice = "d{n}"\ninput = {i}\n' for i in range(8))
    return text


def run_cards(line, clock, folder, duration, at=None):
    """Whether each card was good in each tick, after checking that no value is wrong."""

    def note_the_first_tick(daemon):
        sample = daemon.hardware.sampler.sample

        def noting(tick, *arguments):
            clock["start"] = tick.due - tick.elapsed
            return sample(tick, *arguments)

        daemon.hardware.sampler.sample = noting

    count = len(line.units)
    run = run_fast(line, tables(count), folder, duration=duration, at={0: note_the_first_tick} | (at or {}))
    ticks = [row.frame.elapsed for row in run.rows]
    assert ticks == list(range(len(ticks))) and len(ticks) >= duration
    values = np.array([row.frame.values for row in run.rows]).reshape(-1, count, 8)
    good = np.array([row.frame.quality for row in run.rows]).reshape(-1, count, 8) == Quality.OK
    seconds, unit, channel = np.indices(values.shape)
    assert values[good] == pytest.approx(temperature(unit + 1, channel, seconds)[good], abs=RESOLUTION)
    return good.all(axis=2), run


@pytest.mark.parametrize(
    ("dead", "late", "delay"), [(1, 2, 0.25), (8, 1, 0.3), (1, 2, 0.45), (3, 8, 1.5), (5, 4, 6.0)]
)
def test_a_dead_and_a_late_unit_cost_the_other_six_nothing(tmp_path, dead, late, delay):
    units, clock = cards(8)
    units[dead].faults.silent, units[late].faults.delay = True, delay
    good, _ = run_cards(Line(units, tmp_path / "adapter"), clock, tmp_path, 20)
    assert np.argwhere(~np.delete(good, [dead - 1, late - 1], axis=1)).tolist() == []
    assert not good[:, dead - 1].any()


def test_an_unplugged_adapter_recovers(tmp_path):
    units, clock = cards(3)
    line = Line(units, tmp_path / "adapter")
    good, run = run_cards(line, clock, tmp_path, 35, {5.25: line.unplug, 20.5: line.plug_in})
    assert good[:5].all() and not good[6:21].any() and good[27:].all()
    assert [
        sum(f"d{n} is {state}" in message for message in run.messages("device"))
        for n in units
        for state in ("lost", "back")
    ] == [1] * 6


def test_the_dead_man_holds_a_relay_through_a_run_and_drops_it_when_the_adapter_goes(tmp_path):
    relay, changes = WaveshareRelay(), [(0.0, False)]
    relay.on_write = lambda: (
        relay.coils[0] == changes[-1][1]
        or changes.append((asyncio.get_running_loop().time(), relay.coils[0]))
    )
    line = Line(
        {1: Adam4118([lambda: 20 + asyncio.get_running_loop().time()]), 2: relay}, tmp_path / "adapter"
    )
    text = (
        tables(1).split("[channels.t1_1]")[0]
        + f"""
        [devices.relay]
        driver = "modbus"
        url = "{URL}"
        unit_id = 2
        profile = "waveshare-relay"
        watchdog = "5 s"
        [outputs.pump]
        device = "relay"
        output = 0
        safe = false
        [steady]
        channels = ["t1_0"]
        [[points]]
        name = "on"
        set = {{ pump = true }}
    """
    )
    run_fast(line, text, tmp_path, duration=45, at={30.5: line.unplug})
    (closed, _), (opened, _) = changes[1:]
    assert closed < 3 and 30.5 < opened <= 35.5
