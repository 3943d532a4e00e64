"""What becomes of outputs when devices, disks, pipes and the computer itself misbehave."""

import asyncio
import contextlib
import math
import os
import shutil
import subprocess
import time

import pytest

from rigdaq.simulation.fast_clock import FastClock
from tests.support.runs import RIGDAQ, rigdaq, run_fast, running, served_rig, stored
from tests.support.servers import wait_for
from tests.support.small_rig import HEATED, LOGGER, PROGRAMME, SmallBench, quick

ENDLESS = HEATED + '[steady]\nwindow = "1 h"\n[[points]]\nset = { heater = 60 }\n'
BUSY = 6  # the Modbus exception


def setting(target, name, *moments):
    """Sets the attribute to each value at its time."""
    return {at: lambda _, value=value: setattr(target, name, value) for at, value in moments}


@pytest.mark.parametrize("ending", ["time", "exception", "safe"])
def test_the_daemon_stays_until_a_module_that_was_away_has_switched_off(tmp_path, ending):
    bench = SmallBench()
    at = setting(bench.card.faults, "silent", (19.5, True), (33.5, False))
    at[20.5] = {
        "time": lambda daemon: None,
        "exception": lambda daemon: setattr(daemon.recorder, "frame", None),
        "safe": lambda daemon: daemon.commands.handle("safe", "test"),
    }[ending]
    run_fast(bench, ENDLESS, tmp_path, duration=22 if ending == "time" else 100, at=at)
    assert (60, False) in bench.history and bench.volts == 0


def test_a_daemon_that_is_killed_gives_up_and_says_so(tmp_path):
    bench = SmallBench()
    at = setting(bench.card.faults, "silent", (19.5, True)) | {300: lambda daemon: daemon.stop("SIGTERM")}
    run = run_fast(bench, ENDLESS, tmp_path, duration=22, at=at)
    assert (
        run.rows[-1].frame.elapsed >= 299
        and "MAY STILL BE ON; check the bench now" in run.messages("unsafe")[-1]
    )


@pytest.mark.parametrize("begins", [20.1, 20.5, 20.9])
def test_eight_silent_seconds_do_not_trip_a_time_out_of_ten(tmp_path, begins):
    bench = SmallBench()
    at = setting(bench.card.faults, "silent", (begins, True), (begins + 8, False))
    assert run_fast(bench, ENDLESS, tmp_path, duration=50, at=at).outcome.name == "stopped"


def refuse_read_back(bench, code):
    answer = bench.card.answer
    bench.card.answer = lambda pdu: bytes([0x83, code]) if pdu[:3] == b"\x03\x01\x2c" else answer(pdu)


@pytest.mark.parametrize(("code", "at"), [(BUSY, 0), (BUSY, 20.5), (2, 20.5)])
def test_an_output_whose_read_back_is_refused_is_not_confirmed(tmp_path, code, at):
    bench = SmallBench()
    actions = {at: lambda _: refuse_read_back(bench, code), 60: lambda daemon: daemon.stop("test")}
    run = run_fast(bench, ENDLESS, tmp_path, at=actions)
    assert {math.isnan(row.outputs[0]) for row in run.rows[23:]} == {True}
    assert "its state is unknown" in run.outcome.reason


def test_nor_is_one_whose_read_back_hangs(tmp_path):
    def hang(daemon):
        daemon.hardware.links["card"].driver.read_outputs = asyncio.Event().wait

    run = run_fast(SmallBench(), ENDLESS, tmp_path, at={20.5: hang, 40: lambda daemon: daemon.stop("test")})
    assert math.isfinite(run.rows[20].outputs[0])
    assert {math.isnan(row.outputs[0]) for row in run.rows[26:]} == {True}


def test_a_register_that_can_only_be_written_still_serves(tmp_path):
    bench = SmallBench()
    refuse_read_back(bench, 2)
    assert run_fast(bench, PROGRAMME, tmp_path).outcome.name == "done"


@pytest.mark.parametrize("late", [0.05, 1.5])
def test_a_plc_that_shows_a_write_late_can_be_ramped(tmp_path, late):
    bench = SmallBench()
    answer = bench.card.answer

    def answer_late(pdu):
        if pdu[0] != 6:
            return answer(pdu)
        asyncio.get_running_loop().call_later(late, answer, pdu)
        return pdu

    bench.card.answer = answer_late
    text = PROGRAMME.replace("set = { heater = 200 }", 'set = { heater = 200 }\nramp = "1 min"')
    run = run_fast(bench, text, tmp_path)
    assert (run.outcome.name, run.messages("output"), bench.volts) == ("done", [], 0)


def test_an_output_that_sticks_during_a_ramp_still_trips(tmp_path):
    bench = SmallBench()
    at = setting(bench.card.faults, "ignore_writes", (20, True), (50, False))
    run = run_fast(bench, ENDLESS + 'ramp = "2 min"', tmp_path, at=at)
    assert "heater was set to" in run.outcome.reason


def test_a_deleted_data_folder_fails_the_run_and_loses_nothing(tmp_path):
    def delete(daemon):
        shutil.rmtree(folder)
        wait_for(lambda: daemon.recorder.loss)

    bench, folder = SmallBench(), tmp_path / "data"
    run = run_fast(bench, ENDLESS, folder, at={30.5: delete})
    assert (run.outcome.name, run.outcome.exit_status, bench.volts) == ("failed", 1, 0)
    assert "deleted" in run.outcome.reason
    assert [row.frame.elapsed for row in run.rows][:32] == list(range(32))


def test_a_log_pipe_that_nobody_reads_does_not_keep_the_process(tmp_path):
    ours, theirs = os.pipe()
    os.set_blocking(theirs, False)
    with contextlib.suppress(BlockingIOError):
        while True:
            os.write(theirs, b"x" * 4096)
    os.set_blocking(theirs, True)
    with served_rig(SmallBench(), quick(LOGGER), tmp_path) as rig:
        command = [RIGDAQ, "run", rig, "--for", "1s", "--data", tmp_path, "--json"]
        assert subprocess.run(command, stdout=theirs, stderr=theirs, timeout=100).returncode == 0
    os.close(ours)
    os.close(theirs)
    assert len(stored(tmp_path).rows) > 5


def test_a_wake_up_is_a_gap(tmp_path):
    clock = FastClock()

    def suspend(_):
        clock.slept += 600
        clock.epoch_us += 600 * 10**6

    run = run_fast(SmallBench(), LOGGER, tmp_path, duration=620, clock=clock, at={10.5: suspend})
    assert [row.frame.elapsed for row in run.rows[9:13]] == [9, 10, 611, 612]
    assert run.messages("clock") == ["the computer was suspended; 600 samples were not taken"]


def stand_in_for_logind(folder, script):
    (program := folder / "systemd-inhibit").write_text(f"#!/bin/sh\n{script}\n")
    program.chmod(0o755)
    return {"PATH": f"{folder}:{os.environ['PATH']}"}


def test_sleep_is_inhibited_while_an_output_is_in_use_and_no_longer_than_the_process(tmp_path):
    lock = tmp_path / "lock"
    env = stand_in_for_logind(tmp_path, f'echo "$@" > {lock}; cat; rm {lock}')
    bench = SmallBench()
    with served_rig(bench, quick(ENDLESS), tmp_path) as rig, running("run", rig, "--stay", env=env) as daemon:
        wait_for(lambda: "started" in daemon.log.read_text())
        time.sleep(0.5)
        assert not lock.exists()
        for end in (lambda: rigdaq("abort", rig), daemon.kill):
            wait_for(lambda: subprocess.run([RIGDAQ, "start", rig], capture_output=True).returncode == 0)
            wait_for(lambda: bench.volts and lock.exists() and "--what=sleep" in lock.read_text())
            end()
            wait_for(lambda: not lock.exists())
    assert "sleeping" not in daemon.log.read_text()


def test_a_refused_inhibitor_is_warned_of(tmp_path):
    env = stand_in_for_logind(tmp_path, "echo 'Failed to inhibit: Access denied' >&2; exit 1")
    with served_rig(SmallBench(), quick(ENDLESS), tmp_path) as rig:
        log = rigdaq("run", rig, "--for", "2s", env=os.environ | env).stderr
    assert log.count("cannot keep the computer from sleeping (Failed to inhibit: Access denied)") == 1
