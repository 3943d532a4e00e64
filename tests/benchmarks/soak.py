"""Long runs: a week in the daemon, a day's backlog, and a night on the page and in the report."""

import asyncio
import os
import re
import tempfile
import threading
import time
from collections import deque
from pathlib import Path
from urllib.request import urlopen

import numpy as np

from rigdaq.acquisition.frame import Frame
from rigdaq.journal.writer import JournalWriter
from rigdaq.loading import parse_bench
from tests.benchmarks.workload import Registers, mebibytes, sinks
from tests.support.browser import chromium
from tests.support.runs import run_fast, running, served_rig
from tests.support.servers import wait_for

DAY = 86_400


def fill_journal(folder, text, seconds):
    """An earlier run that nothing has published."""
    rig, rng = parse_bench(text).rig, np.random.default_rng(0)
    folder.mkdir()
    began = time.time_ns() // 1000 - (seconds + 60) * 10**6
    writer = JournalWriter(
        folder / f"{rig.name}.sqlite", rig=rig.name, rig_file=text, layout=rig.layout, started_us=began
    )
    for second in range(seconds):
        values = rng.integers(2000, 2008, len(rig.channels)) * 0.01
        writer.add_frame(
            Frame(second, began + second * 10**6, values, np.zeros(len(values), np.uint8)),
            np.empty(0),
            "logging",
        )
        if second % 10_000 == 0:
            writer.flush()
    writer.close(began + seconds * 10**6, "done")


def week(days=7):
    """The daemon runs in this process, beside its simulator, on the fast clock."""
    server = Registers(1, 50)
    server.polled = deque(maxlen=1)

    def look(daemon):
        wait_for(lambda: not daemon.recorder.health()["influx"]["behind"], 600)
        files, tasks = len(list(Path("/proc/self/fd").iterdir())), len(asyncio.all_tasks())
        print(
            f"{asyncio.get_running_loop().time() / 3600:4.0f} h: {mebibytes(os.getpid(), 'VmRSS'):.1f} MiB, "
            f"{files} files, {tasks} tasks, {threading.active_count()} threads, "
            f"{(folder / 'bench.sqlite-wal').stat().st_size / 2**20:.0f} MiB of write-ahead log",
            flush=True,
        )

    with sinks() as (folder, influx, broker):
        at = dict.fromkeys([3600.5, *(day * DAY - 0.5 for day in range(1, days + 1))], look)
        text = server.rig(influx, broker, steady='band = "0.001 K"')
        run_fast(server, text, folder, duration=days * DAY, at=at)
        size = sum(path.stat().st_size for path in folder.glob("*.sqlite*"))
        (count,) = influx.query("SELECT count(u1r0) FROM readings WHERE time < now() + 30d", "lab")
        print(
            f"{count['count']} samples in InfluxDB; the journal takes {size / (days * DAY * 50):.1f} bytes a value"
        )


def backlog():
    server = Registers(1, 50)
    with sinks() as (folder, influx, _):
        fill_journal(folder / "rigdaq-data", server.rig(), DAY)
        with served_rig(server, server.rig(influx), folder) as rig, running("run", rig) as daemon:
            began, lags, count = time.monotonic(), [], 0
            wait_for(lambda: len(server.polled) > 2)
            while count < DAY + len(server.polled) - 3:
                time.sleep(1)
                count = sum(row["count"] for row in influx.query("SELECT count(u1r0) FROM readings", "lab"))
                lags.append(not influx.query("SELECT u1r0 FROM readings WHERE time > now() - 3s", "lab"))
            print(
                f"{count} rows after {time.monotonic() - began:.0f} s, {mebibytes(daemon.pid):.0f} MiB; live data was over 3 s old at {sum(lags)} of {len(lags)} looks"
            )


def page():
    from tests.benchmarks.timing import show_lateness

    server, held = Registers(1, 50), {}

    def open_page(daemon):
        """The simulated clock stands still meanwhile."""
        with chromium() as browser:
            browser.get("about:blank")
            began = time.monotonic()
            browser.get(daemon.recorder.audience.web.destination)
            wait_for(
                lambda: (
                    browser.execute_script("return document.querySelectorAll('.legend button').length") >= 50
                )
            )
            held["seconds"] = time.monotonic() - began

    web = '[web]\nlisten = "127.0.0.1:0"\n'
    with tempfile.TemporaryDirectory() as folder:
        run_fast(
            server,
            server.rig() + web + "[steady]",
            folder,
            duration=DAY / 2,
            at={DAY / 2 - 0.5: open_page},
            reports=True,
        )
        print(
            f"12 h of 50 channels: drawn after {held['seconds']:.2f} s; the report has {next(Path(folder).glob('*.html')).stat().st_size / 1e6:.1f} MB"
        )

    server = Registers(1, 50)
    with (
        tempfile.TemporaryDirectory() as folder,
        served_rig(server, server.rig(period=0.1) + web, folder) as rig,
        running("run", rig) as daemon,
    ):
        url = wait_for(lambda: re.search(r"http://\S+", daemon.log.read_text()))[0]
        wait_for(lambda: len(server.polled) > 20)
        since = time.monotonic()

        def watch():
            for second in range(20):
                for route in ("status", f"series?from={second + 1}", "events"):
                    with urlopen(f"{url}api/{route}") as response:
                        response.read()
                time.sleep(1)

        watchers = [threading.Thread(target=watch) for _ in range(20)]
        for action in (threading.Thread.start, threading.Thread.join):
            for watcher in watchers:
                action(watcher)
        show_lateness("with twenty clients that ask as the page does", server.lateness(0.1, since))
        print(f"ticks missed: {daemon.log.read_text().count('stalled')}")
