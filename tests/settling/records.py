"""Runs a bench, and sets what rigdaq reported against the truth."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import rigdaq
from tests.settling import rig_file
from tests.settling.plant import Plant

SPARE_TIME = 1800  # s for each point beyond its time-out, so that only a run that hangs is stopped


@dataclass(frozen=True)
class Reading:
    sensor: str
    error: float  # K, reported less true
    u: float

    @property
    def covered(self):
        return abs(self.error) <= 2 * self.u


@dataclass(frozen=True)
class Point:
    name: str
    status: str
    flags: tuple[str, ...]
    rise: float  # of the hottest sensor
    seconds: float | None = None  # from the middle of the last point's window to the middle of this one's
    readings: tuple[Reading, ...] = ()

    @property
    def clean(self):
        return self.status == "ok" and not self.flags


@dataclass(frozen=True)
class Case:
    seed: int
    family: str
    surroundings: str
    details: str
    states_response: bool
    outcome: str
    reason: str
    seconds: float
    sensor_past_limit: float  # K; negative if the true temperature at every sensor stayed below
    body_past_limit: float  # the same for the whole network, with the parts that no sensor sees
    points: tuple[Point, ...]


def scored_points(bench, results):
    by_name = {result.point: result for result in results}
    last_time = 0.0
    for name in bench.settings:
        rise = max(bench.rises(name).values())
        result = by_name.get(name)
        if result is None:
            yield Point(name, "not recorded", (), rise)
        elif not {"clock", *bench.sensors} <= result.values.keys():
            yield Point(name, "values missing", (result.status, *result.flags), rise)
        else:
            values = result.values
            time = values["clock"].value
            readings = tuple(
                Reading(sensor, values[sensor].value - true, values[sensor].u)
                for sensor, true in bench.truth(name, time).items()
            )
            yield Point(name, result.status, tuple(result.flags), rise, time - last_time, readings)
            last_time = time


def details(bench):
    parts = [f"lag {bench.network.slowest_lag / 60:.0f} min", f"noise {bench.noise:.3f} K"]
    if bench.step:
        parts.append(f"{'stated' if bench.states_step else 'unstated'} step {bench.step} K")
    if bench.has_room:
        parts.append("room channel")
    if not bench.response:
        parts.append("no response")
    return ", ".join(parts)


def run(bench, boost=False):
    plant = Plant(bench)
    duration = len(bench.settings) * (bench.timeout + SPARE_TIME)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "settling.toml"
        path.write_text(rig_file.write(bench, boost), encoding="utf-8")
        outcome = rigdaq.simulate(path, plant=plant, duration=duration).outcome
    return Case(
        seed=bench.seed,
        family=bench.family,
        surroundings=bench.around.kind,
        details=details(bench),
        states_response=bench.response is not None,
        outcome=outcome.name,
        reason=outcome.reason,
        seconds=plant.seconds,
        sensor_past_limit=float(plant.peaks[list(bench.sensors.values())].max() - bench.limit),
        body_past_limit=float(plant.peaks.max() - bench.limit),
        points=tuple(scored_points(bench, outcome.results)),
    )


def label(case):
    return f"seed {case.seed} ({case.family}, {case.surroundings}, {case.details})"
