"""rigdaq run"""

import asyncio
import gc
import signal
import sys
from argparse import Namespace

from rigdaq.base.records import Outcome
from rigdaq.base.worker import Worker
from rigdaq.cli.arguments import data_folder
from rigdaq.cli.output import print_results, warn
from rigdaq.cli.progress import showing
from rigdaq.daemon.daemon import Daemon
from rigdaq.loading import load_bench
from rigdaq.loading.bench import require_gains
from rigdaq.simulation.marker import any_simulated


def execute(arguments: Namespace) -> int:
    bench = load_bench(arguments.rig, live=True)
    warn(bench.warnings)
    require_gains(bench.rig)

    # Other threads give way to the tick within a millisecond, and the collector skips all that is loaded.
    sys.setswitchinterval(0.001)
    gc.freeze()

    async def run() -> Outcome:
        with Worker() as worker:
            simulated = any_simulated(bench.rig.urls.values())
            daemon = Daemon(bench, data_folder(arguments), worker, simulated=simulated)
            return await attend(
                daemon,
                arguments.duration,
                resume=arguments.resume,
                stay=arguments.stay,
                about=arguments.about,
            )

    outcome = asyncio.run(run())
    if outcome.results or arguments.json:
        print_results(outcome.results, arguments.json)
    return outcome.exit_status


async def attend(
    daemon: Daemon,
    duration: float,
    *,
    resume: bool = False,
    stay: bool = False,
    about: dict[str, str] | None = None,
) -> Outcome:
    """Run a daemon in the foreground: show its progress, and let signals stop it safely."""
    loop = asyncio.get_running_loop()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGQUIT):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup means "go on"
            loop.add_signal_handler(number, daemon.stop, f"received {number.name}")
    loop.add_signal_handler(signal.SIGTSTP, lambda: None)  # Ctrl-Z would freeze it with the heater on
    with showing(daemon):
        return await daemon.run(duration, resume=resume, stay=stay, about=about)
