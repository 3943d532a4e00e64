"""rigdaq.simulate"""

import math
import shutil
import tempfile
import weakref
from collections.abc import Iterable
from pathlib import Path

from rigdaq.api.arguments import FileName, seconds
from rigdaq.api.runs import Run
from rigdaq.loading import load_bench
from rigdaq.simulation.any_plant import run_against
from rigdaq.simulation.stand_in import Plant


def simulate(
    rig: FileName,
    plant: Plant | None = None,
    faults: Iterable[str] = (),
    duration: str | float | None = None,
    *,
    data: FileName | None = None,
) -> Run:
    """Run a rig file's programme on the fast clock. No instrument or server is contacted.

    `plant(seconds, outputs)` stands in for the devices. It is called once a tick with the outputs as last
    written, and returns each channel's value in its own unit, or None for a bad reading. Without one, each
    heater's `response` makes the plant. Each of `faults` is like "t0F:open@5min". `duration`, as "8 h" or in
    seconds, ends the run. The journal is kept only if `data` names a folder for it.
    """
    bench = load_bench(Path(rig))
    longest = math.inf if duration is None else seconds("duration", duration)
    chosen_faults = [faults] if isinstance(faults, str) else list(faults)
    folder = Path(tempfile.mkdtemp(prefix="rigdaq-") if data is None else data)
    run = None
    try:
        run = Run(*run_against(bench, plant, chosen_faults, longest, folder))
        return run
    finally:
        if data is None and run is None:
            shutil.rmtree(folder, ignore_errors=True)
        elif data is None:
            weakref.finalize(run, shutil.rmtree, folder, ignore_errors=True)
