"""Whole runs: in this process on the fast clock, or as the real command."""

import asyncio
import json
import math
import os
import subprocess
import sys
import threading
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from rigdaq.base.records import Outcome
from rigdaq.daemon.daemon import Daemon
from rigdaq.journal.reader import JournalReader
from rigdaq.loading import parse_bench
from rigdaq.simulation.benches import serving
from rigdaq.simulation.fast_clock import FastClock
from rigdaq.simulation.operator import stand_by
from rigdaq_simulators.benches.wiring import SimulatedBench

RIGDAQ = str(Path(sys.executable).with_name("rigdaq"))


class InlineWorker(Executor):
    def submit(self, function, /, *arguments):
        future = Future()
        future.set_result(function(*arguments))
        return future


class Units(SimulatedBench):
    """Modbus units by port, for rig files that say tcp://127.0.0.1:PORT."""

    def __init__(self, by_port):
        super().__init__()
        self.by_port = by_port

    async def serve(self):
        for port, units in self.by_port.items():
            await self.serve_modbus(units, port)


@dataclass
class Stored:
    rows: list
    events: list
    results: list
    windows: list
    outcome: Outcome | None = None

    def messages(self, kind):
        return [event.message for event in self.events if event.kind == kind]


def stored(folder, outcome=None):
    (path,) = Path(folder).glob("*.sqlite")
    with JournalReader(path) as journal:
        run = journal.run()
        return Stored(
            list(journal.frames(run)),
            journal.events(run),
            journal.results(run),
            journal.windows(run),
            outcome,
        )


def run_fast(
    simulator,
    text,
    folder,
    *,
    duration=math.inf,
    at=None,
    clock=None,
    linger=0,
    truths=None,
    reports=False,
    adapt=lambda bench: bench,
    **options,
):
    """`at` maps simulated seconds to functions, which are called with the daemon."""
    clock = clock or FastClock()

    async def main():
        errors = []
        asyncio.get_running_loop().set_exception_handler(lambda _, context: errors.append(context))
        async with serving(simulator, text) as served:
            bench = parse_bench(served, Path(folder) / "rig.toml", live=True)
            daemon = Daemon(adapt(bench), Path(folder), InlineWorker(), clock=clock, simulated=True)
            daemon.evaluation.reports = reports
            for seconds, action in (at or {}).items():
                asyncio.get_running_loop().call_at(
                    seconds, lambda act=action: daemon.hardware.closed or act(daemon)
                )
            operator = asyncio.create_task(
                stand_by(daemon, simulator, clock, truths) if truths is not None else asyncio.sleep(0)
            )
            outcome = await daemon.run(duration, **options)
            operator.cancel()
            if linger:  # for a hardware watchdog to act
                await asyncio.sleep(linger)
                simulator.plant.catch_up()
        assert not errors, errors
        assert asyncio.all_tasks() == {asyncio.current_task()}, "the run leaked a task"
        return outcome

    return stored(folder, clock.run(main))


@contextmanager
def served_rig(simulator, text, folder):
    """Serve a simulator in real time from another thread. Gives the path of its rig file."""
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever)
    thread.start()
    context = serving(simulator, text)
    try:
        path = Path(folder) / "rig.toml"
        path.write_text(
            asyncio.run_coroutine_threadsafe(context.__aenter__(), loop).result(), encoding="utf-8"
        )
        yield path
    finally:
        asyncio.run_coroutine_threadsafe(context.__aexit__(None, None, None), loop).result()
        asyncio.run_coroutine_threadsafe(asyncio.sleep(0.01), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


def rigdaq(*arguments, status=0, **options):
    done = subprocess.run(
        [RIGDAQ, *map(str, arguments)], capture_output=True, text=True, timeout=240, **options
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stderr
    return done


def rigdaq_json(*arguments, **options):
    return json.loads(rigdaq(*arguments, "--json", **options).stdout)


@contextmanager
def running(*arguments, env=None, log=None):
    """The command in the background. Its log is in the file `process.log`."""
    log = log or Path(arguments[1]).with_suffix(".log")
    with log.open("a") as file:
        command = [RIGDAQ, *map(str, arguments)]
        process = subprocess.Popen(command, stdout=file, stderr=file, env=os.environ | (env or {}))
    process.log = log
    try:
        yield process
    finally:
        process.kill()
        process.wait()
    assert "Traceback" not in log.read_text()
