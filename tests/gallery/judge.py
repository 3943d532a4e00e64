"""The verdict on a run, from the plant's own record of the truth.

Healthy: "ok", "flagged" or "false trip". Faulty: "caught", "flagged", "harmless", "late", "missed" or "false trip".
"unsound" blames the gallery itself: a healthy plant ran out of time. A run may also end before its fault is due.
"""

from bisect import bisect_left, bisect_right
from statistics import fmean

LATE = 10  # K past the limit
WRONG_BY = 2  # K, and
WRONG_SHARE = 0.05  # of the rise
BAD = ("false trip", "late", "missed", "unsound")


def verdict(case, run):
    return _faulty(case, run) if case.faulty else _healthy(case, run)


def past_limit(case, until=None):
    """K by which the hottest true temperature passed its limit; negative if it stayed below."""
    plant = case.plant
    record = (
        plant.temperatures if until is None else plant.temperatures[: bisect_right(plant.times, until) or 1]
    )
    return max(
        max(values) - limit for values, limit in zip(zip(*record, strict=True), case.limits, strict=True)
    )


def trip_time(case, run):
    events = run.events()
    times = events["elapsed"][events["kind"] == "trip"]
    return float(times.min()) if len(times) else case.plant.times[-1]


def is_marked(result):
    return result.status != "ok" or bool(result.flags)


def is_wrong(case, result):
    """Whether a temperature is not what its place had, or after a weld would have had, while it was recorded."""
    if "clock" not in result.values:
        return True
    plant = case.plant
    middle, half = result.values["clock"].value, case.programme.window / 2
    ticks = slice(bisect_left(plant.times, middle - half), bisect_right(plant.times, middle + half))
    sink = fmean(plant.sinks[ticks])
    for index, place in enumerate(case.bench.places):
        if place.name not in result.values:
            return True
        true = fmean(temperatures[index] for temperatures in plant.due_temperatures[ticks])
        if not abs(result.values[place.name].value - true) <= WRONG_BY + WRONG_SHARE * abs(true - sink):
            return True
    return False


def _healthy(case, run):
    outcome = run.outcome
    if outcome.name == "stopped":
        return "unsound"
    if outcome.name != "done":
        return "false trip"
    return "flagged" if any(map(is_marked, outcome.results)) else "ok"


def _faulty(case, run):
    outcome, plant = run.outcome, case.plant
    unstoppable = plant.welds and not case.bench.heaters[plant.fault.target].cutoff
    if outcome.name == "tripped":
        tripped = trip_time(case, run)
        if plant.fault_began is None or tripped < plant.fault_began:
            return "false trip"
        return "caught" if past_limit(case, tripped if unstoppable else None) < LATE else "late"
    if plant.fault_began is None:
        return "false trip" if outcome.name == "failed" else "never began"
    # A run that fails has broken down, which is not the same as noticing.
    if outcome.name == "failed" or unstoppable or past_limit(case) > 0:
        return "missed"
    wrong = [result for result in outcome.results if is_wrong(case, result)]
    if not wrong:
        return "harmless"
    return "flagged" if all(map(is_marked, wrong)) else "missed"
