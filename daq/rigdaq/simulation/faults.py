"""Faults for any plant. Each is written TARGET:KIND@TIME, and lasts from then on."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from rigdaq.base.errors import InputError, hint
from rigdaq.loading import Bench
from rigdaq.rig.control import ROOM, outputs_of
from rigdaq.rig.quantities import parse_duration

_FALLING = 10.0  # seconds; the time constant of a sensor that drops
_SLIPPING = 600.0  # and of one that creeps out
_LOOSE_SHARE = 0.4  # of its rise, that a sensor keeps when it has lost most of its contact
_WILD = 85.0  # what a DS18B20 gives after a brown-out


@dataclass
class _SensorFault:
    channel: str
    kind: str
    begins: float
    rest: float  # what the channel reads in the room
    first: float | None = None  # its reading when the fault began

    def distort(self, seconds: float, value: float) -> float | None:
        is_new = self.first is None
        if self.first is None:
            self.first = value
        if self.kind == "open":
            return None
        if self.kind == "frozen":
            return self.first
        if self.kind == "wild":
            return _WILD if is_new else value
        return self.rest + (value - self.rest) * _CONTACT[self.kind](seconds - self.begins)


# The share of its rise that a sensor shows, by the seconds since the fault began.
_CONTACT: dict[str, Callable[[float], float]] = {
    "fallen": lambda since: math.exp(-since / _FALLING),
    "slipping": lambda since: math.exp(-since / _SLIPPING),
    "loose": lambda since: _LOOSE_SHARE + (1 - _LOOSE_SHARE) * math.exp(-since / _FALLING),
    "reversed": lambda since: -1.0,
}
_SENSOR_KINDS = ("open", "frozen", "wild", *_CONTACT)
_OUTPUT_KINDS = ("welded", "dead")
_DEVICE_KINDS = ("silent",)


class Faults:
    def __init__(self, bench: Bench, faults: Iterable[str]) -> None:
        self.silent_from: dict[str, float] = {}  # by device
        self._bench = bench
        self._sensors: list[_SensorFault] = []
        self._outputs: list[tuple[float, str, float]] = []  # from when, which, and its true value
        for fault in faults:
            try:
                self._add(fault)
            except ValueError as error:
                raise InputError(f'the fault "{fault}": {error}') from None

    def act_on_outputs(self, seconds: float, outputs: dict[str, float]) -> dict[str, float]:
        """What reaches the plant. The device still reads back what was written."""
        return outputs | {name: value for begins, name, value in self._outputs if seconds >= begins}

    def act_on_readings(self, seconds: float, values: dict[str, float | None]) -> dict[str, float | None]:
        for fault in self._sensors:
            value = values[fault.channel]
            if seconds >= fault.begins and value is not None:
                values[fault.channel] = fault.distort(seconds, value)
        return values

    def _add(self, fault: str) -> None:
        rig = self._bench.rig
        what, at, when = fault.rpartition("@")
        target, _, kind = (what if at else fault).rpartition(":")
        target, kind = target.strip(), kind.strip().lower()
        begins = parse_duration(when) if at and when.strip() != "0" else 0.0
        sensors = [name for name in rig.channels if not self._bench.chains[name].formula]
        if kind in _SENSOR_KINDS:
            channel = rig.channels[_one_of(target, sensors, "measured channel")]
            rest = channel.from_celsius(ROOM) if channel.is_temperature else 0.0
            self._sensors.append(_SensorFault(target, kind, begins, 0.0 if channel.is_difference else rest))
        elif kind in _OUTPUT_KINDS:
            output = rig.outputs[outputs_of(rig.drives[_one_of(target, rig.drives, "output")])[0]]
            self._outputs.append((begins, output.name, output.high if kind == "welded" else output.low))
        elif kind in _DEVICE_KINDS:
            self.silent_from[_one_of(target, self._bench.drivers, "device")] = begins
        else:
            kinds = (*_SENSOR_KINDS, *_OUTPUT_KINDS, *_DEVICE_KINDS)
            raise ValueError(f"write TARGET:KIND@TIME, with one of these kinds: {', '.join(kinds)}")


def _one_of(name: str, known: Iterable[str], noun: str) -> str:
    names = list(known)
    if name not in names:
        raise ValueError(f'the rig has no {noun} "{name}"{hint(name, names)}')
    return name
