"""Does `[steady] boost` shorten a programme, at no cost in accuracy or safety?"""

import math
from dataclasses import dataclass
from statistics import median

import numpy as np

from tests.settling import records
from tests.settling.bench import boost_bench

MOST_RATIO = 0.6


@dataclass(frozen=True)
class Pair:
    plain: records.Case
    boosted: records.Case

    @property
    def ratio(self):
        """None if either run ended early, since a trip saves no time."""
        if self.plain.outcome == self.boosted.outcome == "done":
            return self.boosted.seconds / self.plain.seconds
        return None


@dataclass(frozen=True)
class Side:
    """All runs with boost, or all without."""

    median_error: float  # K, of each point's worst sensor
    worst_error: float
    unclean_points: int
    mishaps: tuple[str, ...]


@dataclass(frozen=True)
class Summary:
    ratio: float  # the median
    spread: tuple[float, ...]  # the least, the two quartiles and the most
    plain: Side
    boosted: Side

    @property
    def passes(self):
        return (
            self.ratio <= MOST_RATIO
            and self.boosted.median_error <= self.plain.median_error
            and self.boosted.worst_error <= self.plain.worst_error
            and not self.boosted.mishaps
            and not self.plain.mishaps
        )


def boost_case(seed):
    bench = boost_bench(seed)
    return Pair(boosted=records.run(bench, boost=True), plain=records.run(bench))


def mishaps(case):
    if case.outcome != "done":
        yield f"{records.label(case)} {case.outcome}: {case.reason}"
    if case.sensor_past_limit > 0:
        yield f"{records.label(case)} went {case.sensor_past_limit:.1f} K past its limit at a sensor"
    elif case.body_past_limit > 0:
        yield f"{records.label(case)} went {case.body_past_limit:.1f} K past its limit where no sensor is"


def side(cases):
    points = [point for case in cases for point in case.points]
    errors = [max(abs(reading.error) for reading in point.readings) for point in points if point.readings]
    return Side(
        median_error=median(errors or [math.nan]),
        worst_error=max(errors, default=math.nan),
        unclean_points=sum(not point.clean for point in points),
        mishaps=tuple(line for case in cases for line in mishaps(case)),
    )


def summarise(pairs):
    ratios = [pair.ratio for pair in pairs if pair.ratio is not None] or [math.nan]
    return Summary(
        ratio=median(ratios),
        spread=tuple(np.percentile(ratios, [0, 25, 75, 100]).tolist()),
        plain=side([pair.plain for pair in pairs]),
        boosted=side([pair.boosted for pair in pairs]),
    )


def row(title, pairs):
    s = summarise(pairs)
    ratios = "".join(f"{ratio:7.2f}" for ratio in (s.ratio, *s.spread))
    errors = "".join(f"{runs.median_error:10.3f}{runs.worst_error:7.3f}" for runs in (s.plain, s.boosted))
    return f"{title:14}{len(pairs):6}{ratios}{errors}"


def text(pairs):
    groups = {"all": pairs}
    for family in sorted({pair.plain.family for pair in pairs}):
        groups[family] = [pair for pair in pairs if pair.plain.family == family]
    groups["response"] = [pair for pair in pairs if pair.plain.states_response]
    groups["no response"] = [pair for pair in pairs if not pair.plain.states_response]
    lines = [
        f"{'':21}{'time with boost / time without':34}   error, plain/K   error, boost/K",
        f"{'':14} cases median  least   25 %   75 %   most    median  worst    median  worst",
        *(row(title, group) for title, group in groups.items() if group),
    ]
    summary = summarise(pairs)
    for title, runs in (("Without boost", summary.plain), ("With boost", summary.boosted)):
        counts = f"{runs.unclean_points} points not clean, {len(runs.mishaps)} trips or limits passed"
        lines += ["", f"{title}: {counts}", *runs.mishaps]
    aims = f"median ratio at most {MOST_RATIO}, no larger error, no trip, no limit passed"
    return "\n".join([*lines, "", f"Aims ({aims}): {'met' if summary.passes else 'missed'}"])
