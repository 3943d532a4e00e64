"""From what the drivers deliver to each channel's value in its own unit."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from rigdaq.acquisition.calibration import Calibration
from rigdaq.acquisition.frame import Floats, Qualities, Quality
from rigdaq.acquisition.sensors import Sensor
from rigdaq.base.records import Notice
from rigdaq.rig.expression import Expression
from rigdaq.units import Linear

_SINGLE_PRECISION = 2**-23  # a code such as -999.9 may have travelled as a float32


@dataclass(frozen=True)
class SignalChain:
    """One channel's way: raw or computed, scaled, through its sensor, into its unit, calibrated, tared."""

    formula: Expression | None = None
    scaling: Linear = field(default_factory=Linear)
    sensor: Sensor | None = None
    fixed: dict[str, float] = field(default_factory=dict)  # the sensor's keys that are constants
    measured: dict[str, tuple[str, Linear]] = field(default_factory=dict)  # and those that are channels
    to_unit: Linear = field(default_factory=Linear)
    calibration: Calibration | None = None
    tare: float | None = 0.0  # None: the run's first good reading
    bad_values: tuple[float, ...] = ()  # raw

    @property
    def inputs(self) -> tuple[str, ...]:
        """The other channels that it needs."""
        names = [*(self.formula.names if self.formula else ()), *(name for name, _ in self.measured.values())]
        return tuple(dict.fromkeys(names))

    @property
    def is_linear(self) -> bool:
        return not (self.formula or self.sensor or self.calibration or self.bad_values) and self.tare == 0

    def apply(self, raw: float, others: Mapping[str, float]) -> float | Quality:
        if any(math.isnan(value) for value in others.values()):
            return Quality.BAD_INPUT
        if any(math.isclose(raw, code, rel_tol=_SINGLE_PRECISION) for code in self.bad_values):
            return Quality.OPEN_SENSOR
        try:
            value = self.scaling(self.formula(others) if self.formula else raw)
            if self.sensor and math.isfinite(value):
                keys = {key: convert(others[name]) for key, (name, convert) in self.measured.items()}
                if isinstance(value := self.sensor.convert(value, self.fixed | keys), Quality):
                    return value
            value = self.to_unit(value)
            if self.calibration and isinstance(value := self.calibration.apply(value), Quality):
                return value
            return float(value) - (self.tare or 0.0) if math.isfinite(value) else Quality.NOT_A_NUMBER
        except (ArithmeticError, ValueError, TypeError):
            return Quality.NOT_A_NUMBER

    def of_column(self, raw: Floats, columns: Mapping[str, Floats]) -> Floats:
        """`apply` for a whole recording. Bad readings become NaN."""
        if self.is_linear:
            return np.asarray(self.scaling(raw))
        results = (
            self.apply(x, {n: float(columns[n][i]) for n in self.inputs}) for i, x in enumerate(raw.tolist())
        )
        return np.array([math.nan if isinstance(result, Quality) else result for result in results])


class Conversion:
    """`chains` come each after those that it needs; `names` is the order of a frame."""

    def __init__(
        self,
        names: Sequence[str],
        chains: Mapping[str, SignalChain],
        notify: Callable[[Notice], None] | None = None,
        lowest: Sequence[float] | None = None,
    ) -> None:
        """Without `notify`, no channel is tared at its first reading. A value below `lowest` is out of range."""
        index = {name: place for place, name in enumerate(names)}
        self._scale = np.array([chains[name].scaling.scale for name in names])
        self._offset = np.array([chains[name].scaling.offset for name in names])
        self._is_scaled = any(chains[name].scaling != Linear() for name in names)
        self._curved = [
            (name, index[name], chain, {other: index[other] for other in chain.inputs})
            for name, chain in chains.items()
            if not chain.is_linear
        ]
        self._lowest = np.array(lowest or [-math.inf] * len(names))
        self._lowest_linear = np.where([chains[name].is_linear for name in names], self._lowest, -math.inf)
        self._notify = notify
        self._zeros: dict[str, float] = {}

    def __call__(self, raw: Floats, raw_quality: Qualities) -> tuple[Floats, Qualities]:
        quality = raw_quality.copy()
        values = self._scaled(raw)
        is_sound = np.isfinite(values) & (values >= self._lowest_linear)
        if np.count_nonzero(is_sound) < len(values) or np.count_nonzero(quality):
            quality[~np.isfinite(values) & (quality == 0)] = Quality.NOT_A_NUMBER
            quality[~is_sound & (quality == 0)] = Quality.OUT_OF_RANGE
            values[quality != 0] = np.nan
        for name, place, chain, inputs in self._curved:
            if chain.formula or not quality[place]:
                result = chain.apply(
                    float(raw[place]), {other: float(values[at]) for other, at in inputs.items()}
                )
                if isinstance(result, Quality):
                    values[place], quality[place] = np.nan, result
                elif result < self._lowest[place]:
                    values[place], quality[place] = np.nan, Quality.OUT_OF_RANGE
                else:
                    values[place], quality[place] = result - self._zero(name, chain, result), Quality.OK
        return values, quality

    def _scaled(self, raw: Floats) -> Floats:
        if not self._is_scaled:
            return raw.copy()
        with np.errstate(all="ignore"):
            return np.asarray(raw * self._scale + self._offset)

    def of_rows(self, raw: Floats) -> Floats:
        """Convert a whole recording, in place."""
        curved = {place: raw[:, place].copy() for _, place, _, _ in self._curved}
        raw *= self._scale
        raw += self._offset
        raw[raw < self._lowest_linear] = np.nan
        for _, place, chain, inputs in self._curved:
            column = chain.of_column(curved[place], {name: raw[:, at] for name, at in inputs.items()})
            column = raw[:, place] = np.where(column < self._lowest[place], np.nan, column)
            if chain.tare is None and len(good := column[~np.isnan(column)]):
                raw[:, place] -= good[0]
        return raw

    def _zero(self, name: str, chain: SignalChain, value: float) -> float:
        if chain.tare is None and self._notify and name not in self._zeros:
            self._zeros[name] = value
            self._notify(Notice("tare", f"{name} is tared at {value:.8g}"))
        return self._zeros.get(name, 0.0)
