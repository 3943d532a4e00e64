"""rigdaq demo"""

import asyncio
import math
import shlex
import sys
from argparse import Namespace
from pathlib import Path

from rigdaq.base.data_folder import DATA_FOLDER
from rigdaq.base.records import Outcome, Result
from rigdaq.base.worker import Worker
from rigdaq.cli.files import read_file
from rigdaq.cli.output import print_results
from rigdaq.cli.run import attend
from rigdaq.daemon.daemon import Daemon
from rigdaq.loading import parse_bench
from rigdaq.simulation.benches import make_simulator, serving
from rigdaq.simulation.fast_clock import FastClock
from rigdaq.simulation.operator import stand_by

_FOLDER = Path("rigdaq-demo")


def execute(arguments: Namespace) -> int:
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
            if math.isfinite(arguments.speed):  # slow enough to be watched
                served += '\n[web]\nlisten = "127.0.0.1:0"\n'
            with Worker() as worker:
                daemon = Daemon(
                    parse_bench(served, rig_path, live=True), folder, worker, clock=clock, simulated=True
                )
                operator = asyncio.create_task(stand_by(daemon, simulator, clock, truths))
                try:
                    return await attend(daemon, getattr(simulator, "duration", math.inf))
                finally:
                    operator.cancel()

    outcome = clock.run(run)
    print_results(outcome.results, arguments.json)
    if not arguments.json:
        _compare(outcome.results, truths)
        again = shlex.join([str(rig_path), *(["--data", str(folder)] if arguments.data else [])])
        print(f"\nSee the samples with: rigdaq export {again}", file=sys.stderr)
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
