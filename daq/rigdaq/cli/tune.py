"""rigdaq tune"""

import asyncio
import math
import sys
import tomllib
from argparse import Namespace
from dataclasses import asdict

from rigdaq.analysis.step_tuning import StepTest, loop_to_tune
from rigdaq.base.errors import InputError, RigdaqError
from rigdaq.base.worker import Worker
from rigdaq.cli.arguments import data_folder
from rigdaq.cli.output import print_json, warn
from rigdaq.cli.run import attend
from rigdaq.daemon.daemon import Daemon
from rigdaq.estimation.tuning import Tuning
from rigdaq.loading import load_bench
from rigdaq.loading.editing import require_writable, write_keys
from rigdaq.rig.control import Loop, Response
from rigdaq.rig.rig import Rig
from rigdaq.simulation.marker import any_simulated
from rigdaq.units import show_duration


def execute(arguments: Namespace) -> int:
    bench = load_bench(arguments.rig, live=True)
    warn(bench.warnings)
    loop = loop_to_tune(bench.rig, arguments.loop)
    if not 0 < arguments.step <= 100:
        raise InputError("--step is a share of full power, above 0 and up to 100")
    if arguments.write:
        require_writable(arguments.rig)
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
    else:
        _print(bench.rig, loop, tuning, response)
    if arguments.write:
        _write(bench.rig, loop, tuning, response)
    return 0


def _lines(rig: Rig, loop: Loop, tuning: Tuning, response: Response | None) -> dict[tuple[str, str], str]:
    """What belongs in the rig file, by table."""
    lines = {}
    if response:
        lines["actuators" if loop.output in rig.actuators else "outputs", loop.output] = str(response)
    if loop.name in rig.loops:
        lines["loops", loop.name] = f'gain = {tuning.gain:.3g}\nintegral = "{tuning.integral:.4g} s"'
    return lines


def _print(rig: Rig, loop: Loop, tuning: Tuning, response: Response | None) -> None:
    channel = rig.channels[loop.channel]
    lags = f"time constant {show_duration(tuning.time_constant)}, dead time {show_duration(tuning.dead_time)}"
    print(f"# {channel.name} moves by {channel.show_difference(tuning.response)} at full power; {lags}")
    for table, lines in _lines(rig, loop, tuning, response).items():
        print(f"# Add to [{'.'.join(table)}]:\n{lines}")


def _write(rig: Rig, loop: Loop, tuning: Tuning, response: Response | None) -> None:
    tables = _lines(rig, loop, tuning, response)
    if not tables:
        raise RigdaqError(f"{rig.path} is left as it was, since the step test gave no response to write")
    changes: dict[tuple[str, ...], float | str] = {}
    for table, lines in tables.items():
        for key, value in tomllib.loads(lines).items():
            if isinstance(value, dict):
                changes |= {(*table, key, part): text for part, text in value.items()}
            else:
                changes[(*table, key)] = value
    write_keys(rig.path, changes)
    print(f"wrote {' and '.join('.'.join(table) for table in tables)} into {rig.path}", file=sys.stderr)
