import asyncio

from rigdaq.acquisition.frame import Quality
from tests.support.runs import run_fast
from tests.support.small_rig import LOGGER, SmallBench

SLOW = LOGGER.replace('driver = "modbus"', 'driver = "modbus"\nperiod = "5 s"\ntimeout = "25 s"')


def test_a_slow_instrument_says_how_old_its_value_is(tmp_path):
    bench = SmallBench(lambda: asyncio.get_running_loop().time())
    faults = bench.card.faults
    at = {2: lambda _: setattr(faults, "delay", 2.5), 22: lambda _: setattr(faults, "silent", True)}
    run = run_fast(bench, SLOW, tmp_path, duration=40, at=at)
    frames = [row.frame for row in run.rows]
    assert [frame.ages["card"] for frame in frames[:14]] == [0, 1, 2, 3, 4, 5, 6, 7, 3, 4, 5, 6, 7, 3]
    assert all(round(frame.values[0]) == frame.elapsed - frame.ages["card"] for frame in frames[:31])
    assert (frames[31].quality[0], len(run.messages("device"))) == (Quality.STALE, 1)


def test_a_tare_is_taken_once_and_journalled(tmp_path):
    bench = SmallBench(lambda: 3 + round(asyncio.get_running_loop().time()))
    run = run_fast(bench, LOGGER + "tare = true", tmp_path, duration=2)
    assert ([row.frame.values[0] for row in run.rows], run.messages("tare")) == (
        [0, 1, 2],
        ["t is tared at 3"],
    )
