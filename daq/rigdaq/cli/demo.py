"""rigdaq demo"""

import math
import shlex
import sys
from argparse import Namespace
from pathlib import Path

from rigdaq.cli.arguments import DATA_FOLDER
from rigdaq.cli.output import print_results
from rigdaq.cli.run import attend
from rigdaq.daemon import Daemon, Outcome
from rigdaq.loading import parse_bench
from rigdaq.simulation.benches import make_simulator, serving
from rigdaq.simulation.fast_clock import FastClock
from rigdaq.worker import Worker

_FOLDER = Path("rigdaq-demo")


def execute(arguments: Namespace) -> int:
    simulator, text = make_simulator(arguments.bench, arguments.log)
    folder = arguments.data or _FOLDER / DATA_FOLDER
    # The rig file is kept so that `results` and `export` can name it. A user's own is never replaced.
    rig_path = (arguments.data or _FOLDER) / f"{arguments.bench}.demo.toml"
    rig_path.parent.mkdir(parents=True, exist_ok=True)
    rig_path.write_text(text, encoding="utf-8")
    clock = FastClock(arguments.speed)

    async def run() -> Outcome:
        async with serving(simulator, text) as served:
            with Worker() as worker:
                daemon = Daemon(
                    parse_bench(served, rig_path, live=True), folder, worker, clock=clock, simulated=True
                )
                return await attend(daemon, getattr(simulator, "duration", math.inf))

    outcome = clock.run(run)
    print_results(outcome.results, arguments.json)
    if not arguments.json:
        if truth := getattr(simulator, "truth", None):
            print("The simulator's true values: " + ", ".join(f"{name} {x:.4g}" for name, x in truth.items()))
        again = shlex.join([str(rig_path), *(["--data", str(folder)] if arguments.data else [])])
        print(f"\nSee the samples with: rigdaq export {again}", file=sys.stderr)
    return outcome.exit_status
