"""What the figures of a stored run take from the rig file as it is now."""

from rigdaq.base.errors import InputError
from rigdaq.loading.bench import salvage_bench
from rigdaq.rig.document import Document
from rigdaq.rig.plots import Plotting


def present_plotting(document: Document) -> Plotting:
    """Mistakes elsewhere in the file do not stand in the way of a report."""
    bench, problems = salvage_bench(document.path)
    mistakes = [line for line in problems.splitlines() if line.partition(": ")[2].startswith("plots")]
    if mistakes:
        raise InputError("\n".join(mistakes))
    return bench.rig.plotting
