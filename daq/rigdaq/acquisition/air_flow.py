"""Fan flowmeters. Each gives the volume flow of air at its own temperature and pressure."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from rigdaq.acquisition.frame import Quality
from rigdaq.acquisition.sensors import Sensor
from rigdaq.rig.quantities import STANDARD_ATMOSPHERE, Length, Measured, Number, measured_in
from rigdaq.rig.sources import Pressure, Temperature

_GAS_CONSTANT, _KAPPA = 287.05, 1.4  # dry air
_LEAST_REYNOLDS = 5000  # ISO 5167 has no discharge coefficients below this


class Velocity(Sensor):
    """An air velocity in m/s, which gives a volume flow when multiplied by the duct's area."""

    diameter: Length | None = None
    """The inner diameter of a round duct. Give this or `area`."""
    area: Annotated[Measured, measured_in("m^2")] | None = None
    """The duct's cross-section. Give this or `diameter`."""
    coefficient: Annotated[Number, Field(gt=0)] = 1.0
    """The mean velocity over the measured one."""

    signal_unit = "m/s"

    @model_validator(mode="after")
    def _has_one_size(self) -> Self:
        if (self.diameter is None) == (self.area is None):
            raise ValueError("give diameter or area")
        return self

    @property
    def result_unit(self) -> str:
        return "m^3/s"

    def convert(self, signal: float, others: dict[str, float]) -> float | Quality:
        area = math.pi / 4 * self.diameter.value**2 if self.diameter else (self.area or Measured(0)).value
        return self.coefficient * signal * area


def _density(others: dict[str, float]) -> float:
    return others["pressure"] / (_GAS_CONSTANT * (others["temperature"] + 273.15))


class Pitot(Velocity):
    """A Pitot tube's dynamic pressure in Pa, which gives the volume flow of dry air."""

    temperature: Temperature
    """The air's temperature at the meter, or the channel that measures it."""
    pressure: Pressure = Measured(STANDARD_ATMOSPHERE)
    """The air's pressure at the meter, or the channel that measures it."""

    signal_unit = "Pa"

    def convert(self, signal: float, others: dict[str, float]) -> float | Quality:
        return super().convert(math.copysign(math.sqrt(2 * abs(signal) / _density(others)), signal), others)


class Throttle(Sensor):
    """An orifice plate or an ISA 1932 nozzle, after ISO 5167 unless its discharge `coefficient` is given."""

    diameter: Length
    """The inner diameter of the pipe."""
    bore: Length
    """The diameter of the opening, which must be smaller than the pipe's."""
    temperature: Temperature
    """The air's temperature at the meter, or the channel that measures it."""
    pressure: Pressure = Measured(STANDARD_ATMOSPHERE)
    """The air's pressure upstream of the meter, or the channel that measures it."""
    coefficient: Annotated[Number, Field(gt=0)] | None = None
    """The discharge coefficient. By default it follows ISO 5167, and is held below that standard's lowest
    Reynolds number."""
    taps: Literal["corner", "flange", "D"] = "corner"
    """Where an orifice plate's pressure taps are: `"corner"`, `"flange"`, or `"D"` for taps at D and D/2."""

    signal_unit = "Pa"

    @model_validator(mode="after")
    def _narrows(self) -> Self:
        if self.bore.value >= self.diameter.value:
            raise ValueError("bore must be smaller than diameter")
        import fluids  # noqa: F401  # now, and not during a tick

        return self

    @property
    def result_unit(self) -> str:
        return "m^3/s"

    def convert(self, signal: float, others: dict[str, float]) -> float | Quality:
        from fluids import ATMOSPHERE_1976
        from fluids import flow_meter as iso

        pipe, bore, upstream = self.diameter.value, self.bore.value, others["pressure"]
        downstream, nozzle = upstream - abs(signal), "nozzle" in self.kind.lower()
        if downstream < 0.75 * upstream:
            return Quality.OUT_OF_RANGE
        if upstream - downstream < 1e-3:
            return 0.0
        density, viscosity = _density(others), ATMOSPHERE_1976.viscosity(others["temperature"] + 273.15)
        expansion = (iso.nozzle_expansibility if nozzle else iso.orifice_expansibility)(
            pipe, bore, upstream, downstream, _KAPPA
        )
        ideal = iso.flow_meter_discharge(pipe, bore, upstream, downstream, density, 1.0, expansion)
        discharge = self.coefficient or 0.8
        for _ in range(0 if self.coefficient else 4):
            least = _LEAST_REYNOLDS * (4 if nozzle else 1) * math.pi / 4 * pipe * viscosity
            state = pipe, bore, density, viscosity, max(discharge * ideal, least)
            discharge = (
                iso.C_ISA_1932_nozzle(*state) if nozzle else iso.C_Reader_Harris_Gallagher(*state, self.taps)
            )
        return math.copysign(discharge * ideal / density, signal)
