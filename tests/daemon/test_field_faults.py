"""Faults that plague loggers in the field, each in a whole run. The drivers' own tests hold those on the wire."""

import asyncio
import configparser
import json
import shlex
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from rigdaq.base.shipped_files import shipped
from rigdaq.journal.reader import JournalReader
from rigdaq.loading import parse_bench
from rigdaq.publish.influx.grafana import rig_dashboard
from rigdaq.simulation.fast_clock import FastClock
from rigdaq_simulators.devices.modbus import Unit, serve_tcp
from tests.support.oven import Oven, point
from tests.support.runs import Units, rigdaq, run_fast, running, served_rig
from tests.support.servers import Influxd, Mosquitto, Subscriber, wait_for
from tests.support.small_rig import HEATED, LOGGER, PROGRAMME, SmallBench, quick
from tests.support.webhook import Webhook


@pytest.fixture
def influx(tmp_path):
    with Influxd(tmp_path) as server:
        server.table = f'[influx]\nurl = "{server.url}"\ndatabase = "lab"\n'
        yield server


def now():
    return asyncio.get_running_loop().time()


def switch(faults, fault, start, end):
    return {start: lambda _: setattr(faults, fault, True), end: lambda _: setattr(faults, fault, False)}


def test_diagnostics_show_the_address_on_the_wire(tmp_path):
    with served_rig(SmallBench(lambda: -0.01), LOGGER, tmp_path) as rig:
        assert "t -0.01 °C ok card, unit 1 holding 0" in " ".join(rigdaq("probe", rig).stdout.split())


def test_a_dead_unit_is_asked_less_often_and_its_neighbours_keep_their_samples(tmp_path):
    units = {number: Unit(holding={0: number}) for number in (1, 2, 3)}
    text = '[rig]\nname = "line"\n' + "".join(
        f'[devices.u{n}]\ndriver = "modbus"\nurl = "tcp://127.0.0.1:5020"\nunit_id = {n}\n[channels.c{n}]\ndevice = "u{n}"\naddress = 0\n'
        for n in units
    )
    units[2].faults.silent = True
    run = run_fast(Units({5020: units}), text, tmp_path, duration=300)
    values = np.array([row.frame.values for row in run.rows])
    assert values[:, [0, 2]].tolist() == [[1, 3]] * 301 and np.isnan(values[:, 1]).all()
    assert 300 / 7 < units[2].requests < 300 / 4


@pytest.mark.parametrize("leaves", [0, 20.5])
def test_a_converter_that_is_away_for_ten_minutes_is_found_within_seconds(tmp_path, leaves):
    bench = SmallBench()

    async def stay_away():
        (server,) = bench._servers.values()
        await server.close()
        await asyncio.sleep(600)
        bench._servers["again"] = await serve_tcp(bench.by_port[5020], int(server.url.rsplit(":")[-1]))

    run = run_fast(
        bench, LOGGER, tmp_path, duration=640, at={leaves: lambda _: asyncio.ensure_future(stay_away())}
    )
    missing = [row.frame.elapsed for row in run.rows if row.frame.quality[0]]
    assert len(run.rows) == 641 and missing == list(range(int(missing[0]), int(missing[-1]) + 1))
    assert missing[0] <= leaves + 1 and 599 <= missing[-1] - leaves <= 606


@pytest.mark.parametrize(("period", "hours"), [("1 s", 0.5), ("10 min", 72)])
def test_a_device_that_never_answers_piles_nothing_up(tmp_path, period, hours):
    bench, seen = SmallBench(), []
    bench.card.faults.silent = True

    def look(_):
        seen.append((len(asyncio.all_tasks()), len(list(Path("/proc/self/fd").iterdir()))))

    text = LOGGER.replace('"1 s"', f'"{period}"').replace(':5020"', ':5020"\ntimeout = "10 s"')
    at = {hours * 3600 * share / 40 + 0.5: look for share in range(1, 40)}
    run = run_fast(bench, text, tmp_path, duration=hours * 3600, at=at)
    assert len(seen) == 39 and (np.ptp(seen, axis=0) <= 4).all(), seen
    assert len(run.messages("device")) == 1


def test_a_loop_whose_input_stops_below_its_target_stops_heating(tmp_path):
    oven, heat = Oven(), []
    with Webhook() as hook:
        text = oven.rig(point("p", air=80), steady='window = "1 h"') + f'[alerts]\nurls = ["{hook.url}"]\n'
        at = {seconds: lambda _: heat.append(oven.plant.heat) for seconds in (15, 28)}
        at[16] = lambda _: setattr(oven.card.faults, "silent", True)
        run = run_fast(oven, text, tmp_path, at=at)
    assert run.rows[15].frame.values[0] < 70
    assert heat[0] > 0.5 and heat[1] == 0
    assert "t has had no good reading" in hook.text


def test_the_units_stop_hook_ends_the_heating_after_sigkill(tmp_path):
    unit = configparser.ConfigParser(strict=False, interpolation=None)
    unit.read(shipped("systemd") / "rigdaq@.service")
    bench = SmallBench()
    with served_rig(bench, quick(PROGRAMME), tmp_path) as rig:
        with running("run", rig, "--data", tmp_path):
            wait_for(lambda: bench.volts)
        assert bench.volts
        here = {"/etc/rigdaq/%i.toml": rig, "/var/lib/rigdaq": tmp_path}
        rigdaq(*(here.get(word, word) for word in shlex.split(unit["Service"]["ExecStopPost"])[1:]))
    assert (bench.volts, bench.fan) == (0, False)


def test_nan_costs_one_value_and_a_whole_number_stays_a_float(tmp_path, influx):
    bench = SmallBench(lambda: 20 if now() < 2.5 else 20.5)
    bench.card.holding.update({10: 0x7FC0, 11: 0})
    with Mosquitto(tmp_path) as broker, Subscriber(broker) as heard:
        text = LOGGER + '[channels.x]\ndevice = "card"\naddress = 10\ntype = "float32"\n'
        run_fast(bench, f'{text}{influx.table}[mqtt]\nurl = "{broker.url}"\n', tmp_path, duration=5)
        wait_for(lambda: len(heard.payloads("readings")) == 6)
    for message in heard.messages:
        json.loads(message.payload, parse_constant=pytest.fail)
    assert {key: heard.payloads("readings")[0][key] for key in ("values", "bad")} == {
        "values": {"t": 20},
        "bad": {"x": "not a number"},
    }
    assert [row["t"] for row in influx.query("SELECT * FROM readings", "lab")] == [20] * 3 + [20.5] * 3
    fields = influx.query("SHOW FIELD KEYS FROM readings", "lab")
    assert fields == [{"fieldKey": "t", "fieldType": "float"}]


def test_a_full_disk_stops_no_interlock_and_loses_no_sample(tmp_path):
    bench, volts = SmallBench(lambda: 95 if 400 <= now() < 410 else 25), []

    def limit(pages):
        return lambda daemon: daemon.recorder.journal._db.execute(f"PRAGMA max_page_count = {pages}")

    at = {
        10: limit(1),
        390: lambda daemon: wait_for(lambda: daemon.recorder.failure) and volts.append(bench.volts),
        401: lambda daemon: volts.append(bench.volts),
        450: limit(10**9),
        450.5: lambda daemon: wait_for(lambda: not daemon.recorder.failure),
    }
    with Webhook() as hook:
        text = f'{HEATED}[steady]\nwindow = "1 h"\n{point("p", heater=20)}[alerts]\nurls = ["{hook.url}"]\n'
        run = run_fast(bench, text, tmp_path, at=at)
    assert (volts, run.outcome.name) == ([20, 0], "tripped")
    assert "disk is full" in hook.text and "is above 90 °C" in hook.text
    assert [row.frame.elapsed for row in run.rows] == list(range(len(run.rows))) and len(run.rows) > 450
    assert sum("small.sqlite" in message for message in run.messages("disk")) == 2


def test_the_dashboard_shows_a_silent_hour_as_a_break(tmp_path, influx):
    bench, text = SmallBench(), LOGGER.replace('"1 s"', '"10 s"') + influx.table
    run = run_fast(bench, text, tmp_path, duration=4200, at=switch(bench.card.faults, "silent", 305, 3905))
    rig = parse_bench(text).rig
    (panel,) = [p for p in rig_dashboard(rig, rig.influx)["panels"] if p["title"].startswith("Temperatures")]
    span = f"time >= {run.rows[0].frame.time_us}u AND time <= {run.rows[-1].frame.time_us}u"
    query = (
        panel["targets"][0]["query"].replace("$timeFilter", span).replace("$__interval", panel["interval"])
    )
    drawn = [row["t"] for row in influx.query(query, "lab")]
    assert panel["fieldConfig"]["defaults"]["custom"]["spanNulls"] is False
    assert (drawn[0], drawn[-1]) == (25, 25)
    assert drawn.count(None) == pytest.approx(3600 / 20, abs=2)


def test_a_board_that_boots_in_the_past_and_then_finds_the_time(tmp_path, influx):
    before, after = FastClock(), FastClock()
    first = run_fast(SmallBench(lambda: 21), LOGGER + influx.table, tmp_path, duration=60, clock=before)
    after.epoch_us = before.epoch_us + 30 * 10**6 + 1234  # in the middle of the last run
    at = {10.5: lambda _: setattr(after, "epoch_us", after.epoch_us + 3600 * 10**6)}
    second = run_fast(SmallBench(), LOGGER + influx.table, tmp_path, duration=60, clock=after, at=at)
    with JournalReader(tmp_path / "small.sqlite") as journal:
        assert [row.frame.time_us for row in journal.frames(journal.run(1))] == [
            row.frame.time_us for row in first.rows
        ]
    assert {b.frame.elapsed - a.frame.elapsed for a, b in pairwise(second.rows)} == {1}
    assert second.messages("clock") == [
        "the wall clock stepped forward by 60 min; durations are not affected"
    ]
    assert sorted(row["t"] for row in influx.query("SELECT t FROM readings", "lab")) == [21] * 61 + [25] * 61
