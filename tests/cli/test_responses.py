"""What `check`, `tune` and the report say of a heater's response."""

import asyncio
import html
import math
import re
import tomllib

import pytest

from rigdaq.journal.reader import JournalReader
from rigdaq.report.run import report_of_run
from rigdaq.rig.quantities import parse_amount, parse_duration
from tests.support.block import RESPONSE, Block, block_rig, simulate
from tests.support.runs import rigdaq, rigdaq_json, served_rig
from tests.support.small_rig import HEATED, SmallBench, quick


def numbers(text):
    line = tomllib.loads(re.search(r"response = \{.*?\}", text)[0])["response"]
    return parse_amount(line["rise"]).number, parse_duration(line["lag"]), parse_duration(line["delay"])


def warnings(tmp_path, text):
    (rig := tmp_path / "rig.toml").write_text(text, encoding="utf-8")
    return [warning for warning in rigdaq_json("check", rig)["warnings"] if "response" in warning]


def test_check_warns_of_a_heater_without_one(tmp_path):
    assert "rig.toml:10: outputs.heater: has no response" in warnings(tmp_path, block_rig())[0]


def test_check_warns_of_a_point_that_would_pass_its_limit(tmp_path):
    points = "set.heater = 30", "set.heater = 40", "set.heater = 100\nsteps = [{ set.hold = 60 }]"
    (warning,) = warnings(tmp_path, block_rig(*points, heater=RESPONSE))
    assert "points[2]" in warning and "t would reach 140 °C, past its limit of 120 °C" in warning


def test_a_report_prints_the_line_to_paste():
    run = simulate(
        block_rig("set.hold = 60", "set.heater = 5"), Block(rise=200, lag=600, dead=20, sensor_lag=10)
    )
    with JournalReader(run.journal) as journal:
        report = html.unescape(report_of_run(journal, journal.run()))
    assert numbers(report) == pytest.approx((200, 600, 30), rel=0.1)


def test_tune_measures_a_heater_that_has_no_loop(tmp_path):
    bench, state = SmallBench(), [0.0, 0.0]  # when it was last read, and its rise

    def temperature():
        now, goal = asyncio.get_running_loop().time(), 100 * (bench.volts / 230) ** 2
        state[:] = now, goal + (state[1] - goal) * math.exp((state[0] - now) / 1.0)
        return 25 + state[1]

    bench.temperature = temperature
    with served_rig(bench, quick(HEATED) + '[steady]\nwindow = "1.2 s"', tmp_path) as rig:
        printed = rigdaq("tune", rig).stdout
    assert "[outputs.heater]" in printed and "gain" not in printed
    assert numbers(printed)[:2] == pytest.approx((100, 1), rel=0.25)
