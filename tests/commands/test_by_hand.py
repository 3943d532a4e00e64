"""An operator at a simulated oven. The oven's own record is the judge."""

import asyncio
import random
from contextlib import suppress

import numpy as np
import pytest

import rigdaq
from rigdaq.base.errors import Refused
from rigdaq.commands import requests
from rigdaq.commands.gateway import CommandGateway
from rigdaq.daemon.daemon import Daemon
from rigdaq.journal.reader import JournalReader
from rigdaq.loading import load_bench
from rigdaq.simulation.benches import serving
from rigdaq.simulation.fast_clock import FastClock
from tests.support.oven import KINDS, Oven, point
from tests.support.runs import InlineWorker, rigdaq_json, running, served_rig, stored
from tests.support.runs import rigdaq as command
from tests.support.servers import wait_for
from tests.support.small_rig import PROGRAMME, SmallBench, quick

POINTS = point("a", heater=130) + point("b", heater=150) + point("c", air=50)
STEADY = 'window = "20 s"\nband = "0.3 K"\ntimeout = "10 min"'


class Operator:
    def __init__(self, daemon, oven, path):
        self.daemon, self.plant, self.path = daemon, oven.plant, path

    def __call__(self, name, origin="local user test", /, **arguments):
        return self.daemon.commands.handle(requests.parse(name, arguments), origin)["message"]

    @property
    def status(self):
        return self.daemon.commands.status()

    @property
    def heat(self):
        self.plant.catch_up()
        return self.plant.heat

    async def until(self, state, point=None):
        for _ in range(3000):
            await asyncio.sleep(1)
            if self.status["state"] == state and point in (None, self.status["point"]):
                return
        raise AssertionError(self.status)

    def edit(self, old, new):
        assert old in self.path.read_text()
        self.path.write_text(self.path.read_text().replace(old, new))


def at_the_bench(folder, work, oven=None, points=POINTS, steady=STEADY):
    oven, clock, path = oven or Oven(feedback=True), FastClock(), folder / "oven.toml"

    async def main():
        async with serving(oven, oven.rig(points, steady=steady)) as served:
            path.write_text(served, encoding="utf-8")
            daemon = Daemon(load_bench(path, live=True), folder, InlineWorker(), clock=clock, simulated=True)
            daemon.evaluation.reports = False
            run = asyncio.create_task(daemon.run(stay=True))
            try:
                await asyncio.sleep(5.5)
                await work(Operator(daemon, oven, path))
            finally:
                daemon.stop("the day is over")
                await run

    clock.run(main)
    return stored(folder)


def test_a_heater_set_by_hand_waits_for_its_fan_and_lapses(tmp_path):
    async def work(do):
        assert "goes safe in 5 min" in do("set", heater="115 V", duration="5 min")
        await asyncio.sleep(1)
        assert (do.heat, do.plant.fan) == (0, True)
        await asyncio.sleep(10)
        do("take", name="early")
        await asyncio.sleep(250)
        do("set", values={"heater": 115}, duration=100)
        do("take")
        await asyncio.sleep(90)
        assert (
            do.heat == pytest.approx(0.25, abs=0.01) and 0 < do.status["settable"]["heater"]["lapses_in"] < 15
        )
        await asyncio.sleep(15)
        assert (do.heat, do.plant.fan) == (0, True)
        do("set", air=40)
        await asyncio.sleep(10)
        assert do.heat > 0
        do("abort")
        await asyncio.sleep(30)
        assert (do.heat, do.plant.fan) == (0, False)

    early, taken = at_the_bench(tmp_path, work).results
    assert (early.point, early.status) == ("early", "not steady") and "by hand" in early.flags[0]
    assert (taken.point, taken.status, taken.flags, taken.set) == ("taken 1", "ok", [], {"heater": 115})
    assert taken.values["t"].value == pytest.approx(45, abs=0.2)


def test_what_cannot_be_done_says_why_and_changes_nothing(tmp_path):
    async def work(do):
        for name, arguments, cause in [
            ("set", {"fan": True, "heater": 231}, "outside the range"),
            ("set", {"heatr": 1}, 'did you mean "heater"'),
            ("set", {"heater": float("nan")}, "expected a number"),
            ("set", {"heater": [1]}, "expected a number"),
            ("set", {"air": 96}, "not within the limits"),
            ("set", {"air": 40, "heater": 10}, "the same output"),
            ("set", {"heater": 10, "duration": "3 d"}, "at most 24 h"),
            ("set", {}, "nothing to set"),
            ("note", {"text": 5}, "must be text"),
            ("note", {}, "text is missing"),
            ("take", {"nmae": "x"}, "no argument 'nmae'"),
            ("take", {"name": "a"}, "another point"),
            *((name, {}, "no programme") for name in ("skip", "repeat", "pause", "abort")),
        ]:
            with pytest.raises(Refused, match=cause):
                do(name, **arguments)
        await asyncio.sleep(10)
        assert (do.heat, do.plant.fan) == (0, False)
        do("start")
        with pytest.raises(Refused, match="pause it first"):
            do("set", heater=10)

    at_the_bench(tmp_path, work)


def test_a_pause_holds_the_heat_and_the_clocks_and_gives_the_outputs_back(tmp_path):
    async def work(do):
        do("start")
        await do.until("averaging", "a")
        heat = do.heat
        do("pause")
        await asyncio.sleep(900)  # longer than the time-out
        assert (do.status["state"], do.heat) == ("paused", heat)
        do("set", heater=60)
        await asyncio.sleep(60)
        assert do.heat < heat / 4
        do("unpause")
        await do.until("settling", "b")
        do("skip")
        do("repeat")
        await do.until("settling", "c")
        states = {entry["name"]: entry["state"] for entry in do.status["programme"]}
        assert states == {"a": "done", "b": "skipped", "c": "present", "a (repeat 1)": "done"}
        assert do.status["time_to_go"] > 0
        do("take")
        await do.until("idle")

    results = at_the_bench(tmp_path, work).results
    assert [(r.point, r.status) for r in results] == [
        ("a", "ok"),
        ("a (repeat 1)", "ok"),
        ("c", "not steady"),
    ]
    assert [r.values["t"].value for r in results[:2]] == pytest.approx(
        [20 + 100 * (130 / 230) ** 2] * 2, abs=0.3
    )


def test_a_longer_time_out_saves_a_point(tmp_path):
    async def work(do):
        do("start")
        await do.until("settling")
        do("extend", duration="10 min")
        await do.until("idle")

    run = at_the_bench(
        tmp_path,
        work,
        points=point("a", heater=130) + point("b", heater=50),
        steady=STEADY.replace("10 min", "40 s"),
    )
    assert [result.status for result in run.results] == ["ok", "not steady"]


def test_a_reload_leaves_no_gap_in_the_heat_or_the_samples(tmp_path):
    async def work(do):
        do("start")
        await do.until("settling", "b")
        for old, new, cause, origin in [
            ("heater = 150", "heater = 999", "outside the range", "local user x"),
            ('lead = "2 s"', 'lead = "3 s"', r"\[interlocks\] needs a restart", "local user x"),
            ("above = 95", "above = 96", "may loosen a limit: t above 95", "the web API"),
            ("above = 95", 'above = 90\ndelay = "1 min"', "may loosen", "MQTT"),
        ]:
            do.edit(old, new)
            with pytest.raises(Refused, match=cause):
                do("reload", origin)
            do.edit(new, old)
        do.edit("above = 95", "above = 80")
        do.edit(
            "[steady]",
            '[method]\nkind = "formula"\nresults.rise = { formula = "t - 20", unit = "K" }\n[steady]',
        )
        do.edit('name = "c"', 'name = "d"')
        assert do.status["file_changed"]
        answer = (await do.daemon.commands.receive(requests.Reload(), "MQTT"))["message"]
        assert "new points: d; points removed: c" in answer and "new limit: t above 80" in answer
        assert not do.status["file_changed"]
        await do.until("settling", "d")
        assert (
            min(heat for time, _, heat, _ in do.plant.record if time > 20 and time < do.status["since"] - 3)
            > 0.3
        )
        await do.until("idle")
        do("set", heater=230)
        await do.until("tripped")
        assert "above 80" in do.status["trip"]

    run = at_the_bench(tmp_path, work)
    assert [(r.point, list(r.values), r.flags) for r in run.results] == [
        (name, ["rise"], []) for name in "abd"
    ]
    assert set(np.diff([row.frame.elapsed for row in run.rows]).round(3)) == {1}
    assert "above = 80" in rigdaq.open_journal(tmp_path / "oven.sqlite").run().rig_file


async def test_the_new_commands_need_control_and_no_flood_blocks_an_abort():
    gateway = CommandGateway(
        asyncio.get_running_loop(), dict, lambda request, _: {"message": request.command}
    )
    assert "control = true" in (await gateway.command("set", "MQTT", {"heater": 1}))["message"]
    assert not (await gateway.command("safe", "MQTT", control=True))["ok"]
    answers = [(await gateway.command("note", "MQTT", {"text": "x"}, control=True))["ok"] for _ in range(70)]
    assert sum(answers) == 60 and (await gateway.command("abort", "MQTT"))["ok"]


def test_from_the_command_line_and_python(tmp_path):
    bench = SmallBench()
    with served_rig(bench, quick(PROGRAMME), tmp_path) as rig, running("run", rig, "--stay") as daemon:
        wait_for(lambda: "started" in daemon.log.read_text() and rigdaq.connect(rig).status()["time"])
        assert "goes safe in 2 h" in command("set", rig, "heater=12,5 V", "fan=on", "--for", "2h").stdout
        wait_for(lambda: (bench.volts, bench.fan) == (12.5, True))
        rigdaq.connect(rig).set(heater=np.float64(20))
        wait_for(lambda: bench.volts == 20)
        command("note", rig, "<b>wet</b>\x1b[2J\nwick")
        rigdaq.connect(rig).take(name="=1+1")
        wait_for(lambda: rigdaq_json("results", rig))
        assert "no programme" in command("skip", rig, status=1).stderr
    events = rigdaq.open_journal(rig).run().events()
    assert events.query("kind == 'note'").message.tolist() == ["<b>wet</b> [2J wick"]
    assert events.message.str.startswith("set from local user").sum() == 2


@pytest.mark.parametrize("seed", range(6))
def test_random_commands_and_faults_never_give_unsafe_heat(tmp_path, seed):
    rng, oven = random.Random(seed), Oven(KINDS[seed % 3], feedback=True, cutoff=seed > 2, tau=10, seed=seed)
    obeyed = set()
    values = [-1, 0, 30, 90, 200, 230, 231, 1e300, True, False, "on", "off", "x", None]
    edits = [
        ("above = 95", "above = 70"),
        ("heater = 40", "heater = 45"),
        ('"20 s"\nband', '"24 s"\nband'),
        ('"b"', '"z"'),
    ]

    def fault(do):
        if rng.random() < 0.02:
            do.plant.catch_up()
            do.plant.stalled, oven.probe.open = (rng.random() < 0.15 for _ in range(2))

    async def work(do):
        names = [
            *["set"] * 6,
            *(name for name in requests.REQUESTS if name not in ("safe", "status", "abort")),
        ]
        for _ in range(600):
            await asyncio.sleep(rng.expovariate(0.8))
            name = "abort" if rng.random() < 0.01 else rng.choice(names)
            arguments = {
                "set": {
                    rng.choice(["heater", "heater", "air", "fan", "contactor", "ssr"]): rng.choice(values)
                },
                "note": {"text": "x"},
                "extend": {"duration": 30},
            }
            if name == "reload":
                pair = rng.choice(edits)
                do.edit(*(pair if pair[0] in do.path.read_text() else pair[::-1]))
            with suppress(Refused):
                do(name, **arguments.get(name, {}))
                obeyed.add(name)
            fault(do)

    points = point("a", heater=40) + point("b", heater=60) + point("c", air=50)
    run = at_the_bench(tmp_path, work, oven, points)
    time, _, heat, flow = np.array(oven.plant.record).T
    assert not [event.message for event in run.events if "Error" in event.message]
    assert {"set", "take", "note", "reload"} <= obeyed and heat.min() >= 0 and 0 < heat.max() <= 1.001
    assert not (oven.plant.variac and oven.plant.variac.abuses)
    last_flow = np.maximum.accumulate(np.where(flow > 0, time, -np.inf))
    assert (time - last_flow)[heat > 0].max() < 4  # a stalled fan shows after a median of three readings
    with JournalReader(tmp_path / "oven.sqlite") as reader:
        tripped = [
            row.frame.elapsed
            for each in reader.runs()
            for row in reader.frames(each)
            if row.state == "tripped"
        ]
    assert tripped
    for moment in tripped:
        assert not heat[(time > moment + 0.6) & (time < moment + 1)].any()
