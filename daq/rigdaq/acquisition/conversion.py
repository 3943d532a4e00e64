"""From what the drivers deliver to each channel's value in its own unit."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from rigdaq.acquisition.frame import Floats, Qualities, Quality
from rigdaq.acquisition.sensors import Sensor
from rigdaq.rig.units import Linear


@dataclass(frozen=True)
class Chain:
    """One channel's way: raw, scaled, through its sensor, into its unit."""

    scaling: Linear = field(default_factory=Linear)
    sensor: Sensor | None = None
    to_unit: Linear = field(default_factory=Linear)


class Conversion:
    def __init__(self, chains: Sequence[Chain]) -> None:
        self._scale = np.array([chain.scaling.scale for chain in chains])
        self._offset = np.array([chain.scaling.offset for chain in chains])
        self._sensors = [(place, c.sensor, c.to_unit) for place, c in enumerate(chains) if c.sensor]

    def __call__(self, raw: Floats, raw_quality: Qualities) -> tuple[Floats, Qualities]:
        quality = raw_quality.copy()
        with np.errstate(all="ignore"):
            values = raw * self._scale + self._offset
        quality[~np.isfinite(values) & (quality == 0)] = Quality.NOT_A_NUMBER
        for place, sensor, to_unit in self._sensors:
            if not quality[place]:
                result = sensor.convert(float(values[place]))
                if isinstance(result, Quality):
                    quality[place] = result
                else:
                    values[place] = to_unit(result)
        values[quality != 0] = np.nan
        return values, quality
