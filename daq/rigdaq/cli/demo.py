"""rigdaq demo"""

import asyncio
import math
import shlex
import sys
from argparse import Namespace
from dataclasses import replace
from pathlib import Path

from rigdaq.base.data_folder import DATA_FOLDER
from rigdaq.base.records import Outcome, Result
from rigdaq.base.worker import Worker
from rigdaq.cli.files import read_file
from rigdaq.cli.output import print_results, warn
from rigdaq.cli.run import attend
from rigdaq.daemon.daemon import Daemon
from rigdaq.loading import load_bench, parse_bench
from rigdaq.rig.servers import Web
from rigdaq.simulation.any_plant import stand_in_daemon, wire
from rigdaq.simulation.benches import bench_names, make_simulator, schedule_faults, serving
from rigdaq.simulation.fast_clock import FastClock
from rigdaq.simulation.operator import attending, stand_by
from rigdaq.simulation.response_plant import with_assumed_responses
from rigdaq.units import show_duration

_FOLDER = Path("rigdaq-demo")
_WITHOUT_POINTS = 3600.0  # seconds for which a rig that only logs is rehearsed
_AT_REST = (
    "in a rehearsal, a channel that no heater warms rests at zero or at room temperature; "
    'give it a value or a formula, as in simulated = "heater^2 / 10"'
)


def execute(arguments: Namespace) -> int:
    if arguments.bench.lower().endswith(".toml") or (
        Path(arguments.bench).is_file() and arguments.bench not in bench_names()
    ):
        return _rehearse(Path(arguments.bench), arguments)
    simulator, text = make_simulator(
        arguments.bench, arguments.log and read_file(arguments, path=arguments.log)
    )
    folder = arguments.data or _FOLDER / DATA_FOLDER
    # The rig file is kept so that `results` and `export` can name it. A user's own is never replaced.
    rig_path = (arguments.data or _FOLDER) / f"{arguments.bench}.demo.toml"
    rig_path.parent.mkdir(parents=True, exist_ok=True)
    rig_path.write_text(text, encoding="utf-8")
    truths: dict[str, dict[str, float]] = {}
    clock = FastClock(arguments.speed)

    async def run() -> Outcome:
        async with serving(simulator, text) as served:
            schedule_faults(simulator, arguments.fault)
            if math.isfinite(arguments.speed):  # slow enough to be watched
                served += '\n[web]\nlisten = "127.0.0.1:0"\ncontrol = true\n'
                rig_path.write_text(served, encoding="utf-8")  # as it runs, so that it can be reloaded
            with Worker() as worker:
                daemon = Daemon(
                    parse_bench(served, rig_path, live=True), folder, worker, clock=clock, simulated=True
                )
                operator = asyncio.create_task(stand_by(daemon, simulator, clock, truths))
                try:
                    return await attend(
                        daemon,
                        min(getattr(simulator, "duration", math.inf), arguments.duration),
                        about=arguments.about,
                    )
                finally:
                    operator.cancel()

    outcome = clock.run(run)
    print_results(outcome.results, arguments.json)
    if not arguments.json:
        _compare(outcome.results, truths)
        again = shlex.join([str(rig_path), *(["--data", str(folder)] if arguments.data else [])])
        print(f"\nSee the samples with: rigdaq export {again}", file=sys.stderr)
    return outcome.exit_status


def _rehearse(path: Path, arguments: Namespace) -> int:
    """A user's own rig file, against the plant that it describes."""
    bench = load_bench(path)
    rig, assumptions = with_assumed_responses(bench.rig)
    warn([*bench.warnings, *assumptions])
    bench, folder = replace(bench, rig=rig), arguments.data or _FOLDER / DATA_FOLDER
    duration = arguments.duration if rig.points or math.isfinite(arguments.duration) else _WITHOUT_POINTS
    wiring, clock = wire(bench, None, arguments.fault, duration), FastClock(arguments.speed)
    page = Web(listen="127.0.0.1:0", control=True) if math.isfinite(arguments.speed) else None

    async def run() -> tuple[Outcome, float]:
        with Worker() as worker:
            daemon = stand_in_daemon(bench, wiring, folder, worker, clock, page)
            async with attending(daemon, clock):
                outcome = await attend(daemon, duration, about=arguments.about)
            return outcome, daemon.recorder.latest.elapsed if daemon.recorder.latest else 0.0

    outcome, seconds = clock.run(run)
    print_results(outcome.results, arguments.json)
    if any(result.status.startswith("undefined") for result in outcome.results):
        warn([_AT_REST])
    if outcome.name == "done" and rig.points:
        asks = (
            ", apart from waiting for the operator"
            if any(step.ask for _, step, _ in rig.settings_in_turn())
            else ""
        )
        print(
            f"\nBy this simulated rehearsal, the run will take about {show_duration(seconds)}{asks}.",
            file=sys.stderr,
        )
    again = shlex.join([str(path), "--data", str(folder)])
    print(f"See the simulated samples with: rigdaq export {again}", file=sys.stderr)
    return outcome.exit_status


def _compare(results: list[Result], truths: dict[str, dict[str, float]]) -> None:
    errors: dict[str, list[float]] = {}
    for result in results:
        for name, truth in truths.get(result.point, {}).items():
            if name in result.values:
                errors.setdefault(name, []).append(result.values[name].value / truth - 1)
    if errors:
        worst = (f"{name} {max(found, key=abs):+.2%}" for name, found in errors.items())
        print(f"Largest errors against the simulator's true values: {', '.join(worst)}")
