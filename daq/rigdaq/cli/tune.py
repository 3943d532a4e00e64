"""rigdaq tune"""

import asyncio
import math
from argparse import Namespace
from dataclasses import asdict

from rigdaq.analysis.step_tuning import StepTest, loop_to_tune
from rigdaq.base.errors import InputError, RigdaqError
from rigdaq.base.worker import Worker
from rigdaq.cli.arguments import data_folder
from rigdaq.cli.output import print_json, warn
from rigdaq.cli.run import attend
from rigdaq.daemon.daemon import Daemon
from rigdaq.loading import load_bench
from rigdaq.simulation.marker import any_simulated
from rigdaq.units import show_duration


def execute(arguments: Namespace) -> int:
    bench = load_bench(arguments.rig, live=True)
    warn(bench.warnings)
    loop = loop_to_tune(bench.rig, arguments.loop)
    if not 0 < arguments.step <= 100:
        raise InputError("--step is a share of full power, above 0 and up to 100")
    test = StepTest(bench, loop, arguments.step / 100)

    async def run() -> Daemon:
        with Worker() as worker:
            daemon = Daemon(
                test.bench,
                data_folder(arguments),
                worker,
                simulated=any_simulated(test.bench.rig.urls.values()),
            )
            if (outcome := await attend(daemon, math.inf)).name != "done":
                raise RigdaqError(f"the step test did not finish: {outcome.reason}")
        return daemon

    journal = asyncio.run(run()).recorder.path
    tuning, response = test.evaluate(journal), test.response(journal)
    if arguments.json:
        print_json(asdict(tuning) | {"response_line": response and str(response)})
        return 0
    channel = bench.rig.channels[loop.channel]
    lags = f"time constant {show_duration(tuning.time_constant)}, dead time {show_duration(tuning.dead_time)}"
    print(f"# {channel.name} moves by {channel.show_difference(tuning.response)} at full power; {lags}")
    if response:
        table = "actuators" if loop.output in bench.rig.actuators else "outputs"
        print(f"# Add to [{table}.{loop.output}]:\n{response}")
    if loop.name in bench.rig.loops:
        print(
            f'# Add to [loops.{loop.name}]:\ngain = {tuning.gain:.3g}\nintegral = "{tuning.integral:.4g} s"'
        )
    return 0
