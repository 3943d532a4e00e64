"""One run's results as columns, whether they are results, channels' means or set values."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rigdaq.acquisition.frame import Floats
from rigdaq.base.records import Result, Value
from rigdaq.rig.plots import MEAN, SET, Plotting


@dataclass(frozen=True)
class Dataset:
    results: Sequence[Result]
    plotting: Plotting  # of the rig file that made the results
    label: str = ""  # tells it from other runs
    simulated: bool = False

    @cached_property
    def sound(self) -> list[Result]:
        return [result for result in self.results if result.status == "ok"]

    @cached_property
    def doubtful(self) -> NDArray[np.bool_]:
        """Which of the sound points the protection has doubts about."""
        return np.array([result.is_doubtful for result in self.sound], bool)

    @cached_property
    def units(self) -> dict[str, str]:
        """Of every name that `value` takes."""
        settings = {name: self.plotting.set_units.get(name, "") for r in self.results for name in r.set}
        means = {name: mean.unit for result in self.results for name, mean in result.means.items()}
        found = {name: value.unit for result in self.results for name, value in result.values.items()}
        prefixed = {SET + name: unit for name, unit in settings.items()}
        prefixed |= {MEAN + name: unit for name, unit in means.items()}
        return prefixed | settings | means | found

    @cached_property
    def result_names(self) -> list[str]:
        """Without the coefficients of fits, which belong to the run and not to a point."""
        fitted = {f"{name}_{part}" for name in self.plotting.fits for part in "ab"}
        return [name for name in self._found if name not in fitted]

    @cached_property
    def _found(self) -> dict[str, None]:
        return dict.fromkeys(name for result in self.results for name in result.values)

    @cached_property
    def _averaged(self) -> set[str]:
        return {name for result in self.results for name in result.means}

    def value(self, result: Result, name: str) -> Value | None:
        """A name means the same at every point, so a missing result never gives way to a channel's mean."""
        if name in self._found:
            return result.values.get(name)
        if name.removeprefix(MEAN) in self._averaged:
            mean = result.means.get(name.removeprefix(MEAN))
            return Value(mean.value, mean.u, mean.unit) if mean else None
        setting = result.set.get(name.removeprefix(SET))
        return None if setting is None else Value(setting, 0.0, self.units[name])

    def column(self, name: str) -> tuple[Floats, Floats]:
        """The values and uncertainties at the sound points, NaN where there is none."""
        values = [self.value(result, name) if name in self.units else None for result in self.sound]
        pairs = np.array([(v.value, v.u) if v else (np.nan, np.nan) for v in values], float).reshape(-1, 2)
        return pairs[:, 0], pairs[:, 1]

    def coefficients(self, fit: str) -> tuple[Value, Value] | None:
        """The last sound point holds the fit over all of them."""
        values = self.sound[-1].values if self.sound else {}
        if f"{fit}_a" in values and f"{fit}_b" in values:
            return values[f"{fit}_a"], values[f"{fit}_b"]
        return None


def swept_setting(datasets: Sequence[Dataset]) -> str | None:
    """The set value that every sound point has, and that takes the most values."""
    points = [result for dataset in datasets for result in dataset.sound]
    common = [name for name in (points[0].set if points else ()) if all(name in p.set for p in points)]
    counts = {name: len({point.set[name] for point in points}) for name in common}
    swept = max(counts, key=lambda name: counts[name], default=None)
    return SET + swept if swept and counts[swept] > 1 else None


def shown_name(name: str) -> str:
    return f"{name.removeprefix(SET)} (set)" if name.startswith(SET) else name.removeprefix(MEAN)
