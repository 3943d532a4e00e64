"""Inputs and outputs with every default filled in, and the judging of what an input reads."""

from dataclasses import dataclass

import numpy as np

from rigdaq.acquisition.frame import Floats, Quality
from rigdaq.rig.quantities import Amount
from rigdaq_drivers.nidaqmx.keys import ChannelKeys, OutputKeys, Range

_THERMOCOUPLES = {  # °C, just inside the standard tables
    "B": (250.0, 1815.0),
    "E": (-200.0, 995.0),
    "J": (-200.0, 1195.0),
    "K": (-200.0, 1370.0),
    "N": (-200.0, 1295.0),
    "R": (-50.0, 1765.0),
    "S": (-50.0, 1765.0),
    "T": (-200.0, 395.0),
}
_HEADROOM = 1.025  # a 10 V or 20 mA signal at its full scale is still a reading


@dataclass(frozen=True)
class _Kind:
    unit: str
    gain: float  # from NI-DAQmx's unit to ours
    range: tuple[float, float]
    needs: tuple[str, ...] = ()
    takes: tuple[str, ...] = ()


_KINDS = {
    "thermocouple": _Kind("°C", 1.0, _THERMOCOUPLES["K"], needs=("type",)),
    "rtd": _Kind("°C", 1.0, (-200.0, 850.0), needs=("wires",), takes=("resistance", "excitation")),
    "bridge": _Kind("mV/V", 1e3, (-25.0, 25.0), takes=("bridge", "resistance", "excitation")),
    "voltage": _Kind("V", 1.0, (-10.0, 10.0), takes=("wiring", "continuous")),
    "current": _Kind("mA", 1e3, (0.0, 20.0), takes=("continuous",)),
    "frequency": _Kind("Hz", 1.0, (10.0, 10_000.0), takes=("pin",)),
}


class WrongKey(ValueError):
    def __init__(self, key: str, cause: str) -> None:
        super().__init__(cause)
        self.key = key


class Input:
    def __init__(self, keys: ChannelKeys) -> None:
        kind = _KINDS[keys.kind]
        _check_keys_fit(keys, kind)
        self.keys = keys
        self.address = keys.input
        self.module = keys.input.partition("/")[0]
        self.unit, self.gain = kind.unit, kind.gain
        self.is_counter = keys.kind == "frequency"
        self.continuous = keys.continuous or keys.kind == "bridge"
        if self.is_counter != ("ctr" in keys.input.lower().partition("/")[2]):
            needed = "a counter, such as ctr0" if self.is_counter else "an analogue input, such as ai0"
            raise WrongKey("input", f'kind = "{keys.kind}" needs {needed}')
        default = _THERMOCOUPLES[keys.type] if keys.type else kind.range
        self.low, self.high = _ends("range", keys.range, kind.unit) if keys.range else default
        if self.is_counter and self.low < 0.5:
            raise WrongKey("range", "must start at 0.5 Hz or above, as a read waits for a whole cycle")
        is_rtd = keys.kind == "rtd"
        self.ohms = _number("resistance", keys.resistance or Amount(100.0 if is_rtd else 350.0, ""), "ohm")
        if keys.excitation and not keys.excitation.unit:
            raise WrongKey("excitation", f'needs a unit, such as "{"1 mA" if is_rtd else "2.5 V"}"')
        excitation = keys.excitation or Amount(0.001 if is_rtd else 2.5, "")
        self.excitation = _number("excitation", excitation, "A" if is_rtd else "V")

    @property
    def longest_wait(self) -> float:
        """Seconds until a counter has seen a whole cycle of its slowest signal."""
        return 2 / self.low

    def judge(self, samples: Floats) -> float | Quality:
        """The mean of samples in NI-DAQmx's unit. One clipped sample spoils it."""
        if not np.isfinite(samples).all():
            return Quality.NOT_A_NUMBER
        least, most = float(samples.min()) * self.gain, float(samples.max()) * self.gain
        full_scale = max(abs(self.low), abs(self.high))
        match self.keys.kind:
            case "thermocouple" if self.keys.type and most > _THERMOCOUPLES[self.keys.type][1] + 10:
                return Quality.OPEN_SENSOR  # the module's bias current drives an open input to full scale
            case "thermocouple" | "rtd" if least < self.low or most > self.high:
                return Quality.OUT_OF_RANGE
            case "frequency" if least < 0 or most > self.high:
                return Quality.OUT_OF_RANGE
            case "bridge" if max(-least, most) >= full_scale:
                return Quality.OVERLOAD
            case "voltage" | "current" if max(-least, most) > full_scale * _HEADROOM:
                return Quality.OVERLOAD
        return float(samples.mean()) * self.gain


class Output:
    def __init__(self, keys: OutputKeys) -> None:
        self.address = keys.output
        self.module = keys.output.partition("/")[0]
        self.switch = keys.output.count("/") == 2
        if self.switch and keys.span:
            raise WrongKey("span", "a digital line takes no such key")
        self.low, self.high = _ends("span", keys.span, "V") if keys.span else (0.0, 10.0)


def _check_keys_fit(keys: ChannelKeys, kind: _Kind) -> None:
    for key in sorted(keys.model_fields_set - {"input", "kind", "range", *kind.needs, *kind.takes}):
        raise WrongKey(key, f'kind = "{keys.kind}" takes no such key')
    for key in kind.needs:
        if getattr(keys, key) is None:
            raise WrongKey(key, "is missing; a guess would give believable but wrong temperatures")


def _number(key: str, amount: Amount, unit: str) -> float:
    try:
        return float(f"{amount.reading_in(unit):.12g}")  # a module takes 3.3 V, not 3.3000000000000003
    except ValueError as error:
        raise WrongKey(key, str(error)) from None


def _ends(key: str, ends: Range, unit: str) -> tuple[float, float]:
    low, high = (_number(key, end, unit) for end in ends)
    if low >= high:
        raise WrongKey(key, "the lower end comes first")
    return low, high
