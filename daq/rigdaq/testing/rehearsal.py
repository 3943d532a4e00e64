"""A user's own rig file, run against a simulated bench on the fast clock."""

import math
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rigdaq.base.errors import InputError, hint
from rigdaq.base.records import Event, Outcome
from rigdaq.base.worker import Worker
from rigdaq.daemon.daemon import Daemon
from rigdaq.journal.reader import JournalReader
from rigdaq.loading.bench import checked_bench, load_bench
from rigdaq.rig.document import Document
from rigdaq.rig.quantities import parse_duration
from rigdaq.rig.section import fold_keys
from rigdaq.simulation.any_plant import run_against
from rigdaq.simulation.benches import make_simulator, schedule_faults, serving
from rigdaq.simulation.fast_clock import FastClock
from rigdaq.simulation.operator import run_attended
from rigdaq.simulation.response_plant import ResponsePlant
from rigdaq.simulation.stand_in import Plant

_OUTSIDE = ("influx", "mqtt", "alerts", "web")


@dataclass(frozen=True)
class Rehearsal:
    outcome: Outcome
    events: list[Event]
    plant: Any  # the physical model, as the run left it
    seconds: float = 0.0  # that the run took


def rehearse(
    rig: Path,
    bench: str,
    folder: Path,
    faults: Sequence[str] = (),
    duration: str | None = None,
    devices: Mapping[str, str] | None = None,
) -> Rehearsal:
    """Each device goes to the simulated one that `devices` names, or that of its own name. No server is contacted."""
    simulator, text = make_simulator(bench)
    clock, document = FastClock(), Document.read(rig)

    async def main() -> Rehearsal:
        async with serving(simulator, text) as served:
            _redirect(document, tomllib.loads(served)["devices"], devices or {})
            schedule_faults(simulator, faults)
            with Worker() as worker:
                daemon = Daemon(
                    checked_bench(document, live=True), folder, worker, clock=clock, simulated=True
                )
                if not (duration or daemon.rig.points):
                    raise InputError(f'{rig} has no points, so it would never end; give duration="1 h"')
                daemon.evaluation.reports = False
                outcome = await run_attended(
                    daemon, clock, parse_duration(duration) if duration else math.inf
                )
        with JournalReader(daemon.recorder.path) as journal:
            return Rehearsal(
                outcome, journal.events(journal.run()), getattr(simulator, "plant", None), clock.now()
            )

    return clock.run(main)


def rehearse_any(
    rig: Path, plant: Plant | None, folder: Path, faults: Sequence[str], duration: str | None
) -> Rehearsal:
    bench = load_bench(rig)
    plant = plant or ResponsePlant(bench.rig)
    path, number, outcome = run_against(
        bench, plant, faults, parse_duration(duration) if duration else math.inf, folder
    )
    with JournalReader(path) as journal:
        run = journal.run(number)
        return Rehearsal(outcome, journal.events(run), plant, journal.duration(run))


def _redirect(document: Document, simulated: dict[str, Any], stand_ins: Mapping[str, str]) -> None:
    tables = {
        name: table
        for name, table in fold_keys(document.tables, ("devices",)).items()
        if name.lower() not in _OUTSIDE
    }
    own = tables.get("devices", {})
    for name in stand_ins.keys() - own:
        raise InputError(f"{document.path}: there is no device {name}{hint(name, own)}")
    for name, keys in own.items():
        stand_in = stand_ins.get(name, name)
        if stand_in not in simulated:
            raise InputError(
                f"{document.path}: the simulated bench has no device {stand_in}; "
                f'choose one of {", ".join(simulated)} with devices={{"{name}": "..."}}'
            )
        address = {key: value for key, value in simulated[stand_in].items() if key in ("url", "unit_id")}
        own[name] = fold_keys(keys, address) | address
    document.tables = tables
