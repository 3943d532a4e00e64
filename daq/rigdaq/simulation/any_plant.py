"""The real daemon, with any rig file, against any plant."""

import logging
import math
from collections.abc import Callable, Iterable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import ParamSpec, TypeVar

from rigdaq.base.errors import InputError
from rigdaq.base.records import Outcome
from rigdaq.daemon.daemon import Daemon
from rigdaq.loading import Bench
from rigdaq.loading.bench import require_gains
from rigdaq.rig.servers import Web
from rigdaq.simulation.fast_clock import FastClock
from rigdaq.simulation.faults import Faults
from rigdaq.simulation.operator import run_attended
from rigdaq.simulation.response_plant import ResponsePlant
from rigdaq.simulation.stand_in import Plant, Wiring, with_stand_ins

P = ParamSpec("P")
T = TypeVar("T")


class _InlineWorker(Executor):
    """Simulated time stands still while a point is reduced, so no other process is needed."""

    def submit(self, fn: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        future: Future[T] = Future()
        future.set_result(fn(*args, **kwargs))
        return future


def wire(bench: Bench, plant: Plant | None, faults: Iterable[str], duration: float) -> Wiring:
    rig = bench.rig
    require_gains(rig)
    if math.isinf(duration) and not rig.points:
        raise InputError(f'{rig.path} has no points, so it would never end; give duration="1 h"')
    if plant is not None and not callable(plant):
        raise InputError(f"a plant is called as plant(seconds, outputs), but this is {plant!r:.60}")
    return Wiring(bench, ResponsePlant(rig) if plant is None else plant, Faults(bench, faults))


def stand_in_daemon(
    bench: Bench, wiring: Wiring, folder: Path, worker: Executor, clock: FastClock, web: Web | None = None
) -> Daemon:
    """A trip in a rehearsal is not latched, and it never sees or clears the real bench's."""
    bench = with_stand_ins(bench, wiring)
    bench = replace(bench, rig=replace(bench.rig, web=web, resume=False, keep=None))
    daemon = Daemon(bench, folder, worker, clock=clock, simulated=True, rehearsal=True)
    wiring.on_error = daemon.stop
    return daemon


def run_against(
    bench: Bench, plant: Plant | None, faults: Iterable[str], duration: float, folder: Path
) -> tuple[Path, int, Outcome]:
    """Returns the journal, the run's number in it, and its outcome."""
    wiring = wire(bench, plant, faults, duration)
    clock, interrupted = FastClock(grace=0.0), False

    async def main() -> tuple[Path, int, Outcome]:
        daemon = stand_in_daemon(bench, wiring, folder, _InlineWorker(), clock)
        daemon.evaluation.reports = False
        outcome = await run_attended(daemon, clock, duration, lambda: interrupted)
        if wiring.error:
            raise wiring.error
        return daemon.recorder.path, daemon.recorder.journal.run_id, outcome

    # The run's events are in its journal. Without a handler, Python would also print its warnings.
    log, silence = logging.getLogger("rigdaq"), logging.NullHandler()
    log.addHandler(silence)
    # In a thread, since a notebook's own thread has an event loop already.
    with ThreadPoolExecutor(1, "simulation") as thread:
        try:
            return thread.submit(clock.run, main).result()
        finally:
            interrupted = True
            log.removeHandler(silence)
