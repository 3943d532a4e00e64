"""Results that a point can do without, such as a theory to compare with."""

import math
from collections.abc import Callable

from rigdaq.methods.method import Findings
from rigdaq.methods.readings import Readings
from rigdaq.physics.uncertain import Impossible, nominal, spread


def secondary(r: Readings, what: str, find: Callable[[], Findings]) -> Findings:
    """What `find` gives. If it fails, the point keeps its other results, and a flag says why it has no `what`."""
    try:
        found = find()
        for name, (value, _) in found.items():
            if not math.isfinite(nominal(value) + spread(value)):
                raise Impossible(f"{name} has no finite value for these readings")
    except (Impossible, ArithmeticError, ValueError) as reason:  # correlations raise the last two
        r.flag(f"no {what}: {reason}")
        return {}
    return found
