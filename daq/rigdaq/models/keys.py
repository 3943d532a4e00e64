"""The keys of a model file's [model] table. A key left out takes the default of Pipe or Core."""

from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, StrictInt, StrictStr, model_validator

from rigdaq import units
from rigdaq.models.sweep import MOST_TRIALS
from rigdaq.rig.quantities import Amount, Number, parse_amount, parse_measured
from rigdaq.rig.section import Name, Section

MOST_POINTS = 200
GEOMETRY = ("pipes_per_row", "pitch_across", "pitch_along", "fin_pitch", "fin_thickness")


def _quantity(given: object, unit: str, least: float, most: float) -> float:
    value = parse_measured(given, unit).value
    if not least <= value <= most:
        raise ValueError(f"must be from {least:g} to {most:g} {unit}".strip() + f"; found {given}")
    return value


def _within(unit: str, least: float, most: float) -> PlainValidator:
    return PlainValidator(lambda given: _quantity(given, unit, least, most))


def _flow(given: object) -> Amount:
    amount = parse_amount(given)
    for unit in ("kg/s", "m^3/s"):
        if amount.unit and units.compatible(amount.unit, unit):
            return Amount(_quantity(given, unit, 1e-9, 100), unit)
    raise ValueError(f'expected a mass or volume flow, such as "12.5 kg/h" or "15 l/h"; found {given!r}')


def _size(given: object) -> float:
    return _quantity(given, "m", 1e-5, 10)


def _count(given: object) -> int:
    if not isinstance(given, int) or isinstance(given, bool) or not 1 <= given <= 1000:
        raise ValueError(f"expected a whole number from 1 to 1000; found {given!r}")
    return given


def _axis(read: Any) -> PlainValidator:
    def validate(given: object) -> list[float]:
        if isinstance(given, list) and given:
            return list(dict.fromkeys(map(read, given)))
        if not isinstance(given, dict) or set(given) != {"from", "to", "step"}:
            raise ValueError("expected a list of values, or { from = …, to = …, step = … }")
        first, last, step = (read(given[key]) for key in ("from", "to", "step"))
        if not 0 <= (last - first) / step < MOST_TRIALS:
            raise ValueError(f"must rise from `from` to `to` in fewer than {MOST_TRIALS} steps")
        return [round(first + n * step, 12) for n in range(int((last - first) / step + 1e-6) + 1)]

    return PlainValidator(validate)


Celsius = Annotated[float, _within(units.CELSIUS, 0, 1000)]
Ambient = Annotated[float, _within(units.CELSIUS, -40, 80)]
Size = Annotated[float, PlainValidator(_size)]
Conductivity = Annotated[float, _within("W/(m*K)", 0.1, 2000)]
Share = Annotated[float, _within("", 0, 1)]
Flow = Annotated[Amount, PlainValidator(_flow)]  # in kg/s or m^3/s
Sizes = Annotated[list[float], _axis(_size)]


class Mode(Section):
    name: Name | None = None
    fuel: Flow
    air: Flow
    t_in: Celsius


class StoredRun(Section):
    rig: Name
    id: StrictInt | None = None  # the latest by default
    revision: Annotated[StrictInt, Field(ge=0)] = 0


class ModelKeys(Section):
    """What both kinds take."""

    kind: str
    fuel: Flow | None = None
    air: Flow | None = None
    t_in: Celsius | None = None
    modes: list[Mode] = Field(default=[], max_length=20)
    fuel_density: Annotated[float, _within("kg/m^3", 500, 1200)] = 835.0
    t_air: Ambient = 20.0
    humidity: Share = 0.5
    water_in: Celsius = 85.0
    water_out: Celsius = 97.0
    run: StoredRun | None = None


class Point(Section):
    name: Name | None = None
    fuel_flow: Annotated[float, _within("kg/s", 1e-9, 10)]
    TS1: Celsius
    TS2: Celsius
    TW1: Celsius
    TW2: Celsius
    CO2: Share
    O2: Share
    N2: Share | None = None
    H2O: Share | None = None
    CO: Share = 0.0


class PipeKeys(ModelKeys):
    t_target: Celsius = 150.0
    points: list[Point] = Field(default=[], max_length=MOST_POINTS)
    table: StrictStr | None = None
    length: Annotated[float, _within("m", 0.01, 200)] | None = None
    inner_diameter: Size | None = None
    outer_diameter: Size | None = None
    jacket_inner_diameter: Size | None = None
    jacket_outer_diameter: Size | None = None
    wall_conductivity: Conductivity | None = None
    emissivity: Share | None = None
    t_room: Ambient | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if sum(map(bool, (self.points, self.table, self.run))) > 1:
            raise ValueError("give only one of points, table and run")
        return self


class OwnCurve(Section):
    cubic: Annotated[list[Number], Field(min_length=4, max_length=4)]
    t_low: Celsius
    t_high: Celsius


class SweepKeys(Section):
    pipes_per_row: Annotated[list[float], _axis(_count)] | None = None
    pitch_across: Sizes | None = None
    pitch_along: Sizes | None = None
    fin_pitch: Sizes | None = None
    fin_thickness: Sizes | None = None


class CoolerKeys(ModelKeys):
    t_target: Celsius = 140.0
    pressure_limit: Annotated[float, _within("Pa", 1, 1e6)] = 7500.0
    pipes_per_row: Annotated[int, PlainValidator(_count)] | None = None
    pitch_across: Size | None = None
    pitch_along: Size | None = None
    fin_pitch: Size | None = None
    fin_thickness: Size | None = None
    pipe_diameter: Size | None = None
    pipe_length: Size | None = None
    sleeve_thickness: Annotated[float, _within("m", 0, 0.1)] | None = None
    sleeve_conductivity: Conductivity | None = None
    fin_conductivity: Conductivity | None = None
    fouling: Annotated[float, _within("m^2*K/W", 0, 0.1)] | None = None
    curve: OwnCurve | None = None
    t_calorimeter: Celsius = 91.0
    sweep: SweepKeys = SweepKeys()

    @model_validator(mode="after")
    def _one_curve(self) -> Self:
        if self.curve and self.run:
            raise ValueError("give only one of curve and run")
        return self
