"""Does the stated uncertainty of a point hold the true steady state?"""

import math
from dataclasses import dataclass
from statistics import fmean, median

from tests.settling import records
from tests.settling.bench import coverage_bench

LEAST_CLEAN = 0.90
LEAST_COVERED = 0.93
MOST_WIDTH = 0.03
LISTED = 12


@dataclass(frozen=True)
class Summary:
    points: int
    clean: float  # the share of points that are ok with no flag
    covered: float  # the share of their values with the truth within 2u
    width: float  # their median 2u, as a share of the point's rise
    seconds: float  # the median for a point, clean or not

    @property
    def passes(self):
        return self.clean >= LEAST_CLEAN and self.covered >= LEAST_COVERED and self.width <= MOST_WIDTH


def coverage_case(seed):
    return records.run(coverage_bench(seed))


def summarise(cases):
    points = [point for case in cases for point in case.points]
    values = [(point, reading) for point in points if point.clean for reading in point.readings]
    return Summary(
        points=len(points),
        clean=fmean(point.clean for point in points),
        covered=fmean([reading.covered for _, reading in values] or [math.nan]),
        width=median([2 * reading.u / point.rise for point, reading in values] or [math.nan]),
        seconds=median([point.seconds for point in points if point.readings] or [math.nan]),
    )


def row(title, cases):
    s = summarise(cases)
    return f"{title:18}{s.points:7}{s.clean:9.1%}{s.covered:11.1%}{s.width:11.2%}{s.seconds / 60:9.0f}"


def worst_misses(cases):
    misses = []
    for case in cases:
        for point in case.points:
            missed = [reading for reading in point.readings if not reading.covered]
            if point.clean and missed:
                worst = max(missed, key=lambda reading: abs(reading.error) - 2 * reading.u)
                line = f"{worst.sensor} {worst.error:+.3f} K, 2u {2 * worst.u:.3f} K, rise {point.rise:.0f} K"
                misses.append((abs(worst.error) - 2 * worst.u, f"{records.label(case)} {point.name}: {line}"))
    return [line for _, line in sorted(misses, reverse=True)]


def refusals(cases):
    lines = [f"{records.label(c)} {c.outcome}: {c.reason}" for c in cases if c.outcome != "done"]
    for case in cases:
        for point in case.points:
            if not point.clean:
                lines.append(f"{records.label(case)} {point.name}: {'; '.join([point.status, *point.flags])}")
    return lines


def text(cases):
    lines = [f"{'':18} points    clean  within 2u  2u / rise  minutes", row("all", cases)]
    for field in ("family", "surroundings"):
        lines.append("")
        for name in sorted({getattr(case, field) for case in cases}):
            lines.append(row(name, [case for case in cases if getattr(case, field) == name]))
    for title, found in (("Clean, but beyond 2u", worst_misses(cases)), ("Not clean", refusals(cases))):
        lines += ["", f"{title}: {len(found)}", *found[:LISTED]]
    aims = f"{LEAST_CLEAN:.0%} clean, {LEAST_COVERED:.0%} within 2u, 2u at most {MOST_WIDTH:.0%} of the rise"
    return "\n".join([*lines, "", f"Aims ({aims}): {'met' if summarise(cases).passes else 'missed'}"])
