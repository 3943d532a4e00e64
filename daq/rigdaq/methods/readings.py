"""A point's measurements and the method's constants, as uncertain numbers."""

import copy
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from rigdaq import units
from rigdaq.acquisition.conversion import SignalChain
from rigdaq.acquisition.frame import Floats, Quality, Recording
from rigdaq.base.records import Final, Mean, Steadiness, Window
from rigdaq.methods.siblings import strays
from rigdaq.physics.means import Line, fit_line
from rigdaq.physics.uncertain import (
    Impossible,
    Uncertain,
    carries_uncertainty,
    error,
    nominal,
    sensitivity,
    spread,
)
from rigdaq.physics.wild_samples import find_wild
from rigdaq.rig.quantities import Measured
from rigdaq.rig.rig import Channel
from rigdaq.rig.temperatures import may_be_difference
from rigdaq.units import CELSIUS, Linear

_RECTANGULAR = math.sqrt(3)  # a tolerance ±a has the standard uncertainty a/√3
_SMALL_DIFFERENCE = 0.1  # the relative uncertainty beyond which a difference is flagged
_WILD_KELVINS, _WILD_SHARE = 1.5, 0.1  # the least jump of a wild temperature, and of any other reading
# A temperature cannot jump, but a power or a flow may really come in pulses. More than this share are no accident.
_MOST_WILD_TEMPERATURES, _MOST_WILD_OTHERS = 0.2, 0.02
_DISTANCE = "distance to the final state"
_PROBE = 1e-12
_GOOD_SHARE = 0.5  # of a window's samples, below which a channel has no mean


@dataclass(frozen=True)
class Binding:
    """The channel that fills a role, and the way to the role's unit."""

    channel: Channel
    unit: str
    convert: Linear


@dataclass(frozen=True)
class Sources:
    """All of a rig's channels, since one that fills a role may be computed from others."""

    channels: dict[str, Channel]
    chains: dict[str, SignalChain]


class Readings:
    """`r.t0A` is the mean of that role; `r.length` is that key of the method. Both are in SI units or °C."""

    def __init__(
        self,
        method: object,
        bindings: Mapping[str, Binding],
        sources: Sources,
        recording: Recording,
        steady: Mapping[str, Steadiness],
        window: Window | None = None,
    ) -> None:
        self._window = window or Window("", 0.0, 0.0)
        self._corrected: dict[str, float] = {}  # by how much each mean was moved to its final value
        self._probes: dict[
            str, Uncertain
        ] = {}  # one negligible error a sensor, to see how a result depends on it
        self.bindings = bindings
        self.flags: list[str] = []
        self.notes: dict[str, str] = {}
        self._method = method
        self._recording = recording
        self._sources = sources
        self._steady = steady
        self._transient = False
        # One object for each source of error, so that it cancels wherever it should.
        self._means: dict[str, Uncertain] = {}
        self._shifts: dict[str, float] = {}  # of the means, from what was measured
        self._errors: dict[str, Uncertain] = {}
        self._constants: dict[str, Uncertain] = {}

    def __getattr__(self, name: str) -> Uncertain:
        if name.startswith("_"):
            raise AttributeError(name)
        return self[name]

    def __contains__(self, role: str) -> bool:
        return role in self.bindings

    def __getitem__(self, name: str) -> Uncertain:
        if name not in self.bindings:
            return self.constant(name, getattr(self._method, name))
        binding = self.bindings[name]
        mean = binding.convert(self._mean(channel := binding.channel))
        assumed = channel.is_difference is None and binding.unit == CELSIUS
        if assumed and may_be_difference(channel.name, channel.unit, nominal(mean)):
            self.flag(
                f"{channel.name} is taken as a temperature of {nominal(mean):.0f} °C; "
                "give the channel difference = true, or false if that is right"
            )
        return mean

    @property
    def duration(self) -> float:
        return float(np.ptp(self._recording.times))

    def has_mean(self, role: str) -> bool:
        """For an optional role: whether it is filled, and by enough good readings."""
        try:
            return role in self and self[role] is not None
        except Impossible as reason:
            self.flag(str(reason))
            return False

    def between(self, start: float, end: float) -> "Readings":
        """For a transient, whose channels are meant to move: their drift is no error."""
        part = copy.copy(self)
        part._transient = True
        part._recording, part._means, part._probes = self._recording.between(start, end), {}, {}
        return part

    def error_at(self, role: str, value: float) -> Uncertain:
        """The systematic error of a role's sensor where it reads `value`."""
        channel, convert = self.bindings[role].channel, self.bindings[role].convert
        return convert.scale * self._systematic(channel, (value - convert.offset) / convert.scale)

    def constant(self, name: str, measured: Measured) -> Uncertain:
        if name not in self._constants:
            self._constants[name] = measured.value + error(measured.u, name)
        return self._constants[name]

    def series(self, role: str) -> tuple[Floats, Floats]:
        """The times and values of a role's good readings."""
        times, values = self._good(self.bindings[role].channel)
        return times, self.bindings[role].convert(values)

    def excess(self, warmer: str, cooler: str, otherwise: str = "crossed temperatures") -> Uncertain:
        """A temperature difference that has to be positive. One too small for its sensors is flagged."""
        difference = self[warmer] - self[cooler]
        if nominal(difference) <= 1e-9:
            high, low = nominal(self[warmer]), nominal(self[cooler])
            raise Impossible(f"{otherwise}: {warmer} {high:.2f} °C is not above {cooler} {low:.2f} °C")
        if spread(difference) > _SMALL_DIFFERENCE * nominal(difference):
            size = f"{nominal(difference):.2g} ± {spread(difference):.2g} K"
            self.flag(f"{warmer} − {cooler} is too small for its sensors: {size}")
        return difference

    def flag(self, message: str) -> None:
        if message not in self.flags:
            self.flags.append(message)

    def check_siblings(self, findings: Mapping[str, tuple[Any, str]]) -> None:
        """Flag a sensor that lies far from the others of its kind."""
        channels = {name: self._sources.channels[name] for name in self._probes}
        celsius = {name: channel.to_celsius(nominal(self._means[name])) for name, channel in channels.items()}
        names = {probe: name for name, probe in self._probes.items()}
        weights = [sensitivity(value, names) for value, _ in findings.values()]
        for message in strays(celsius, weights):
            self.flag(message)

    def channel_means(self) -> dict[str, Mean]:
        """Of every channel that has enough good readings, in its own unit."""
        means, recorded = {}, set(self._recording.names)
        for name, channel in self._sources.channels.items():
            with suppress(Impossible, ArithmeticError):
                mean = self._mean(channel) if name in recorded else math.nan
                if math.isfinite(nominal(mean) + spread(mean)):
                    means[name] = Mean(nominal(mean), spread(mean), channel.unit)
        return means

    def shared_errors(self, number: Uncertain) -> dict[str, float]:
        """Its signed parts of the errors that stay the same from point to point. A constant is known by its value too."""
        names = {variable: source for source, variable in self._errors.items() if source != _DISTANCE}
        for name, constant in self._constants.items():
            names |= dict.fromkeys(getattr(constant, "derivatives", ()), f"{name}={nominal(constant):g}")
        derivatives = getattr(number, "derivatives", {})
        return {names[each]: slope * each.std_dev for each, slope in derivatives.items() if each in names}

    def shared_errors_of(self, channel: str) -> dict[str, float]:
        return self.shared_errors(self._mean(self._sources.channels[channel]))

    def remarks(self) -> list[str]:
        if self._corrected:
            name = max(self._corrected, key=lambda name: abs(self._corrected[name]))
            largest = f"{name} by {self._sources.channels[name].show_difference(self._corrected[name])}"
            return [
                f"The means are corrected for the way still to go to the final state, most of all {largest}."
            ]
        if self._means and not self._transient and (self._window.finals or self._steady):
            return [
                "The means are as measured, and the way still to go is counted in full in the uncertainty."
            ]
        return []

    def _good(self, channel: Channel) -> tuple[Floats, Floats]:
        values = self._recording.column(channel.name)
        good = ~np.isnan(values)
        count = int(good.sum())
        if count == 0 or count < _GOOD_SHARE * len(values):
            raise Impossible(f"bad readings: {channel.name} has {count} good ones of {len(values)}")
        if count < len(values):
            self.flag(
                f"{channel.name}: {len(values) - count} of {len(values)} readings were bad and left out"
            )
        times, values = self._recording.times[good], values[good]
        if units.is_temperature(channel.unit):
            least, most = channel.kelvins(_WILD_KELVINS), _MOST_WILD_TEMPERATURES
        else:
            least, most = _WILD_SHARE * abs(float(np.median(values))), _MOST_WILD_OTHERS
        wild = find_wild(values, max(least, 3 * channel.resolution))[0] if least else np.zeros(0, np.intp)
        if not 0 < len(wild) <= max(most * len(values), 1):
            return times, values
        self.flag(f"{channel.name}: {len(wild)} of {len(values)} readings were wild and left out")
        return np.delete(times, wild), np.delete(values, wild)

    def _mean(self, channel: Channel) -> Uncertain:
        if channel.name not in self._means:
            times, values = self._good(channel)
            line, chain = fit_line(times, values), self._sources.chains.get(channel.name, SignalChain())
            random = self._inherited(chain) if chain.formula else self._random(channel, line, times)
            self._shifts[channel.name] = nominal(random)
            self._means[channel.name] = line.mean + random + self._systematic(channel, line.mean)
        return self._means[channel.name]

    def _random(self, channel: Channel, line: Line, times: Floats) -> Uncertain:
        # Only the drift that stands out from the noise; the rest is in the scatter already.
        drift = math.sqrt(max(line.slope**2 - line.slope_error**2, 0)) * float(times[-1] - times[0])
        # Noise of half a step or more averages the steps out.
        rounding = channel.resolution / 2 / _RECTANGULAR if line.scatter < channel.resolution / 2 else 0.0
        final, steady = self._window.finals.get(channel.name), self._steady.get(channel.name)
        creep: Uncertain = 0.0
        if self._transient:
            drift = 0.0
        elif final:
            drift, creep = 0.0, self._way_to_go(channel, final, rounding)
        elif steady and steady.remaining:
            creep = steady.remaining * _RECTANGULAR * self._common(_DISTANCE)
        if units.is_temperature(channel.unit) and not channel.is_difference:
            creep += self._probes.setdefault(channel.name, error(_PROBE, f"{channel.name} scatter"))
        return (
            error(line.mean_error, f"{channel.name} scatter")
            + error(drift / _RECTANGULAR, f"{channel.name} drift")
            + creep
            + error(rounding, f"{channel.name} resolution")
        )

    def _way_to_go(self, channel: Channel, final: Final, rounding: float) -> Uncertain:
        """A bias to one side: the mean is moved by it where that is clear, or else it counts in full."""
        window = self._window
        is_corrected = window.extrapolated or (final.is_clear and not window.unsteady)
        shared = math.sqrt(max(final.u**2 - final.own_u**2, 0.0))
        if is_corrected:
            self._corrected[channel.name] = final.remaining
        else:
            shared = math.hypot(shared, final.remaining)
        own = math.sqrt(max(final.own_u**2 - rounding**2, 0.0))  # the rounding is counted once
        # Channels creep towards the final state together, so much of that cancels in a difference.
        together = (shared if final.is_rising else -shared) * _RECTANGULAR * self._common(_DISTANCE)
        return self._corrected.get(channel.name, 0.0) + together + error(own, f"{channel.name} final value")

    def _systematic(self, channel: Channel, reading: float) -> Uncertain:
        """A source that several channels name errs the same way in all of them."""
        total = 0.0
        for source, parts in {f"{channel.name} accuracy": channel.accuracy, **channel.shared}.items():
            if half_width := sum(part.at(reading) for part in parts):
                total += half_width * self._common(source)
        chain = self._sources.chains.get(channel.name, SignalChain())
        if junction := chain.measured.get("cold_junction"):  # its error passes on, nearly one to one
            cold = self._sources.channels[junction[0]]
            total += channel.kelvins(junction[1].scale) * self._systematic(cold, nominal(self._mean(cold)))
        return total

    def _common(self, source: str) -> Uncertain:
        """An error of half-width one, the same object wherever it is named."""
        if source not in self._errors:
            self._errors[source] = error(1 / _RECTANGULAR, source)
        return self._errors[source]

    def _inherited(self, chain: SignalChain) -> Uncertain:
        """The error of a computed channel is that of its inputs, so it stays correlated with them."""

        @carries_uncertainty
        def compute(*inputs: float) -> float:
            result = chain.apply(math.nan, dict(zip(chain.inputs, inputs, strict=True)))
            if isinstance(result, Quality):
                raise Impossible(f"undefined: {chain.formula and chain.formula.text} at the mean readings")
            return result

        inputs = {name: self._mean(self._sources.channels[name]) for name in chain.inputs}
        measured = [nominal(mean) - self._shifts[name] for name, mean in inputs.items()]
        return compute(*inputs.values()) - compute(*measured)
