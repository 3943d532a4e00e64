"""Tries every combination of some of the core's dimensions."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any

from rigdaq.models.cooler import MOST_MODULES, Choked, check_reach, size_cooler
from rigdaq.models.core import Core, Unbuildable
from rigdaq.models.curve import PUBLISHED, Curve
from rigdaq.models.duty import Duty
from rigdaq.physics.uncertain import Impossible

MOST_TRIALS = 20_000  # geometries times modes
GIVE_UP = 2.0  # times the pressure limit
_TOO_TIGHT = "over the pressure limit"


@dataclass(frozen=True)
class Design:
    core: Core
    modules: int
    volume: float
    t_out: float  # the highest of any mode, as is the pressure drop
    pressure_drop: float


@dataclass(frozen=True)
class Sweep:
    tried: int
    feasible: list[Design]  # the smallest first
    near_misses: list[Design]  # over the pressure limit, up to where the march gives up
    rejected: dict[str, int]  # by cause


def sweep(
    fixed: Mapping[str, Any],
    varied: Mapping[str, Sequence[float]],
    duties: Sequence[Duty],
    t_target: float = 140.0,
    pressure_limit: float = 7500.0,
    curve: Curve = PUBLISHED,
) -> Sweep:
    """The keys of `fixed` and `varied` are fields of Core."""
    tried = prod(map(len, varied.values()))
    if tried * len(duties) > MOST_TRIALS:
        raise Impossible(
            f"{tried} geometries in {len(duties)} mode(s) pass the limit of {MOST_TRIALS} trials"
        )
    for duty in duties:
        check_reach(duty, curve, t_target)
    feasible: list[Design] = []
    near_misses: list[Design] = []
    rejected: Counter[str] = Counter()
    for values in product(*varied.values()):
        try:
            core = Core(**{**fixed, **dict(zip(varied, values, strict=True))})
            cooler = size_cooler(core, duties, t_target, curve, GIVE_UP * pressure_limit)
        except Unbuildable:
            rejected["with pipes or fins that do not fit"] += 1
        except Choked:
            rejected[_TOO_TIGHT] += 1
        except Impossible:
            rejected[f"too hot after {MOST_MODULES} modules"] += 1
        else:
            t_out, drop = max(rating.t_out for rating in cooler.ratings), cooler.hardest.pressure_drop
            design = Design(core, cooler.module_count, cooler.volume, t_out, drop)
            (feasible if drop <= pressure_limit else near_misses).append(design)
    rejected[_TOO_TIGHT] += len(near_misses)
    feasible.sort(key=lambda design: (round(design.volume, 12), design.pressure_drop))
    return Sweep(tried, feasible, near_misses, dict(+rejected))
