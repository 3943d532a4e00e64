"""Ticks, trips and start-up, timed from outside the daemon."""

import random
import subprocess
import sys
import tempfile
import time
from datetime import datetime
from pathlib import Path
from statistics import median

import numpy as np

from rigdaq import connect
from rigdaq.simulation.benches import rig_text
from rigdaq_simulators.benches.duct import DuctBench
from tests.benchmarks.peers import FLOOR
from tests.benchmarks.soak import fill_journal
from tests.benchmarks.workload import Registers, port_of, sinks
from tests.support.runs import RIGDAQ, rigdaq, running, served_rig
from tests.support.servers import wait_for
from tests.support.small_rig import HEATED, PROGRAMME, SmallBench

SECONDS = 100


def show_lateness(label, late):
    drift = np.median(late[-len(late) // 4 :]) - np.median(late[: len(late) // 4])
    print(
        f"{label}: {len(late)} ticks, median {np.median(late):.1f} ms late, 99 % {np.quantile(late, 0.99):.1f} ms, worst {late.max():.1f} ms, drift {drift:+.2f} ms"
    )


def ticks():
    for busy in (False, True):
        server = Registers(1, 50)
        with sinks() as (folder, influx, broker):
            text = (
                server.rig(influx, broker, 0.1)
                + '[steady]\nwindow = "2 s"\nband = "1 K"\n'
                + "[[points]]\n" * 2
            )
            if busy:
                fill_journal(folder / "rigdaq-data", server.rig(), 86_400)
            with served_rig(server, text, folder) as rig, running("run", rig, "--stay") as daemon:
                wait_for(lambda server=server: len(server.polled) > 10)
                if busy:
                    rigdaq("start", rig)
                since = time.monotonic()
                time.sleep(SECONDS)
                assert ("the report is" in daemon.log.read_text()) == busy
                show_lateness(
                    "during a catch-up, two reductions and a report" if busy else "at rest",
                    server.lateness(0.1, since),
                )
    server = Registers(1, 100)
    with tempfile.TemporaryDirectory() as folder, served_rig(server, server.rig(), folder) as rig:
        command = [sys.executable, "-c", FLOOR, str(port_of(rig)), "1", "0.1"]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as bare:
            wait_for(lambda: len(server.polled) > 10)
            since = time.monotonic()
            time.sleep(SECONDS)
            bare.terminate()
        show_lateness("a bare pymodbus loop", server.lateness(0.1, since))


def trip(times=10):
    delays = []
    for _ in range(times):
        bench, moments = SmallBench(), {}
        with (
            tempfile.TemporaryDirectory() as folder,
            served_rig(bench, PROGRAMME, folder) as rig,
            running("run", rig),
        ):
            wait_for(lambda bench=bench: bench.volts)
            time.sleep(random.random())
            bench.card.on_write = lambda bench=bench, moments=moments: (
                bench.volts or moments.setdefault("safe", time.monotonic())
            )
            bench.temperature = lambda moments=moments: moments.setdefault("hot", time.monotonic()) and 95
            wait_for(lambda moments=moments: "safe" in moments)
        delays.append(1000 * (moments["safe"] - moments["hot"]))
    print(
        f"from the reading to the safe write, at the server: median {median(delays):.1f} ms, worst {max(delays):.1f} ms of {times}"
    )


def command(times=20):
    """The rig's period is 1 s, and each command comes at a random moment of a tick."""
    bench, delays = SmallBench(), []
    with (
        tempfile.TemporaryDirectory() as folder,
        served_rig(bench, HEATED, folder) as rig,
        running("run", rig, "--stay"),
    ):
        wait_for(lambda: bench.history)
        time.sleep(3)
        written = {}
        bench.card.on_write = lambda: written.setdefault(bench.volts, time.monotonic())
        for volts in range(1, times + 1):
            time.sleep(random.random())
            sent = time.monotonic()
            connect(rig).set(heater=volts)
            wait_for(lambda volts=volts: volts in written)
            delays.append(written[volts] - sent)
    print(f"from `set` to the write, at the server: median {median(delays):.2f} s, worst {max(delays):.2f} s")


def start(times=5):
    with tempfile.TemporaryDirectory() as folder, served_rig(DuctBench(), rig_text("duct"), folder) as rig:
        for command in (["--help"], ["check", rig]):
            seconds = []
            for _ in range(times):
                began = time.monotonic()
                subprocess.run([RIGDAQ, *command], check=True, capture_output=True)
                seconds.append(time.monotonic() - began)
            print(f"{command[0]}: {median(seconds):.2f} s")
        began = time.time()
        rigdaq("run", rig, "--for", "1 s")
        first = rigdaq("export", rig).stdout.split("\n")[1].split(",")[0]
        print(f"first sample of {Path(rig).name}: {datetime.fromisoformat(first).timestamp() - began:.2f} s")
