"""Sensors that should read alike: those that a result averages, and those that share a name and a temperature."""

import re
import statistics
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from rigdaq.rig.control import ROOM

_FEWEST_AVERAGED = 3  # of two, nobody can say which is wrong
_FEWEST_NAMED = 4  # a name is weaker evidence
_LEAST_KELVINS = 2.0
_LEAST_SHARE = 0.15  # of the group's distance from room temperature
_APART = 3.0  # times the spread of the others
_NUMBERED = re.compile(r"(.*[^\W\d_]{3}.*?)[\s_-]*(\d+|(?<=[\s_-])[a-z])", re.IGNORECASE)


def strays(celsius: Mapping[str, float], weights: Sequence[Mapping[str, float]]) -> Iterator[str]:
    """`weights` say, for each result, how it depends on each sensor. Equal weights mean an average."""
    groups: dict[frozenset[str], bool] = {}  # and whether it is averaged
    named = defaultdict(list)
    for name in celsius:
        if match := _NUMBERED.fullmatch(name):
            named[match[1].casefold()].append(name)
    groups |= {frozenset(names): False for names in named.values() if len(names) >= _FEWEST_NAMED}
    for result in weights:
        equals = defaultdict(list)
        for name, weight in result.items():
            equals[f"{weight:.3g}"].append(name)
        groups |= {frozenset(names): True for names in equals.values() if len(names) >= _FEWEST_AVERAGED}
    for group, is_averaged in groups.items():
        middle = statistics.median(celsius[name] for name in group)
        stray = max(sorted(group), key=lambda name: abs(celsius[name] - middle))
        others = [celsius[name] for name in group - {stray}]
        least = max(_LEAST_KELVINS, _LEAST_SHARE * abs(middle - ROOM), _APART * (max(others) - min(others)))
        # Sensors that only share a name may lie along a fin, whose root is far hotter than the rest.
        is_nearer_the_room = abs(celsius[stray] - ROOM) < abs(middle - ROOM)
        if abs(celsius[stray] - middle) > least and (is_averaged or is_nearer_the_room):
            theirs = f"{statistics.fmean(others):.1f} °C"
            yield f"{stray} reads {celsius[stray]:.1f} °C, far from its siblings at {theirs} (has it come loose?)"
