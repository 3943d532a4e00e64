"""Bench points and heat-pipe curves, from stored runs and from tables."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import isfinite
from pathlib import Path

from rigdaq import units
from rigdaq.base.errors import InputError
from rigdaq.base.records import Result
from rigdaq.journal.reader import JournalReader
from rigdaq.journal.schema import journal_path
from rigdaq.logs.reader import read_log
from rigdaq.models.calibration import BenchPoint
from rigdaq.models.curve import Curve
from rigdaq.models.duty import Duty
from rigdaq.models.keys import MOST_POINTS, StoredRun
from rigdaq.physics.combustion import CARBON, HYDROGEN, STOICHIOMETRIC_AIR, excess_air_of
from rigdaq.physics.gas_mixture import GasMixture
from rigdaq.physics.uncertain import Impossible

_TEMPERATURES = ("TS1", "TS2", "TW1", "TW2")
_NEEDED = ("fuel_flow", *_TEMPERATURES, "CO2", "O2")
# For each column: the unit that the model works in, and the one assumed if the heading has none.
_UNITS = {
    "fuel_flow": ("kg/s", "kg/h"),
    **dict.fromkeys(_TEMPERATURES, (units.CELSIUS, units.CELSIUS)),
    **dict.fromkeys(("CO2", "O2", "N2", "H2O", "CO"), ("", "%")),
}


@dataclass
class Points:
    source: str
    points: list[BenchPoint] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add(self, name: str, values: Mapping[str, float]) -> None:
        if missing := [key for key in _NEEDED if key not in values]:
            self.warnings.append(f"{name} is left out: it has no {', '.join(missing)}")
            return
        try:
            self.points.append(bench_point(name, values))
        except Impossible as error:
            self.warnings.append(f"{name} is left out: {error}")

    def check(self) -> None:
        if not 0 < len(self.points) <= MOST_POINTS:
            count = f"{self.source} has {len(self.points)} usable points; the model takes 1 to {MOST_POINTS}"
            raise InputError("; ".join([count, *self.warnings[:3]]))


def bench_point(name: str, values: Mapping[str, float]) -> BenchPoint:
    """`values` go by the names of the `engine` method, in SI units and °C."""
    co2, o2, co = values["CO2"], values["O2"], values.get("CO", 0.0)
    water = values.get("H2O", HYDROGEN / 2 / CARBON * (co2 + co))
    gas = {"CO2": co2, "O2": o2, "H2O": water, "N2": values.get("N2", 1 - co2 - o2 - water - co)}
    if min(gas.values()) < 0 or abs(sum(gas.values()) - 1) > 0.1:
        raise Impossible("the gases do not add up: " + ", ".join(f"{x:.1%} {key}" for key, x in gas.items()))
    excess_air = values.get("excess_air") or excess_air_of(o2, gas["N2"], co)
    flow = values["fuel_flow"] * (1 + STOICHIOMETRIC_AIR * excess_air)
    duty = Duty(name, flow, GasMixture(gas), excess_air, values["TS1"], values["TW1"], values["TW2"])
    return BenchPoint(duty, values["TS2"])


def points_of_table(path: Path) -> Points:
    log, found = read_log(path, table=True), Points(path.name)
    if len(log.recording.times) > MOST_POINTS:
        raise InputError(f"{path} has {len(log.recording.times)} rows; the limit is {MOST_POINTS} points")
    places = {name.casefold().replace(" ", "_"): place for place, name in enumerate(log.recording.names)}
    if missing := [key for key in _NEEDED if key.casefold() not in places]:
        raise InputError(f"{path} has no column {', '.join(missing)}")
    columns = {}
    for key, (unit, usual) in _UNITS.items():
        if (place := places.get(key.casefold())) is not None:
            try:
                columns[key] = units.conversion(log.units[place] or usual, unit)(
                    log.recording.values[:, place]
                )
            except ValueError as error:
                raise InputError(f"{path}: column {key}: {error}") from None
    if not log.units[places["fuel_flow"]]:
        found.warnings.append(f"{path.name} gives no unit for fuel_flow, so it is read as kg/h")
    names = next(iter(log.texts.values()), None)
    for row in range(len(log.recording.times)):
        values = {key: float(column[row]) for key, column in columns.items() if isfinite(column[row])}
        found.add(names[row] if names else f"row {row + 1}", values)
    found.check()
    return found


def points_of_run(run: StoredRun, folder: Path) -> Points:
    results, source, warnings = _stored(run, folder, "engine")
    found = Points(source, warnings=warnings)
    for result in results:
        found.add(result.point, {name: value.value for name, value in result.values.items()})
    found.check()
    return found


def curve_of_run(run: StoredRun, folder: Path, t_water: float) -> tuple[Curve, list[str]]:
    """The run's last cubic, known between the hot-end temperatures that it was fitted to, and any warnings."""
    results, source, warnings = _stored(run, folder, "heat_pipe")
    fitted = [place for place, result in enumerate(results) if "cubic_3" in result.values]
    if not fitted:
        raise InputError(f"{source} has no cubic; that takes four furnace settings, with TSP recorded")
    hot = [result.values["t_hot"].value for result in results[: fitted[-1] + 1] if "t_hot" in result.values]
    cubic = tuple(results[fitted[-1]].values[f"cubic_{power}"].value for power in range(4))
    return Curve(cubic, min(hot), max(hot), source, t_water), warnings


def _stored(wanted: StoredRun, folder: Path, method: str) -> tuple[list[Result], str, list[str]]:
    with JournalReader(journal_path(folder, wanted.rig)) as journal:
        run = journal.run(wanted.id)
        revisions, source = journal.revisions(run), f"run {run.id} of {wanted.rig}"
        if wanted.revision > len(revisions):
            raise InputError(f"{source} has no revision {wanted.revision}; it has {len(revisions)}")
        results = revisions[wanted.revision - 1].results if wanted.revision else journal.results(run)
    results = [result for result in results if result.method == method]
    if not results:
        raise InputError(f"{source} has no results of the {method} method")
    warnings = [f"{result.point} is left out: {result.status}" for result in results if result.status != "ok"]
    if run.simulated:
        warnings.append(f"{source} is simulated, not measured")
    if wanted.revision < len(revisions):
        warnings.append(f"{source} was reduced again; revision = {len(revisions)} takes the latest results")
    return [result for result in results if result.status == "ok"], source, warnings
