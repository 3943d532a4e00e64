"""What a rig file asks of one device, checked without NI's package or runtime."""

import re
from collections import Counter
from collections.abc import Callable, Mapping
from typing import TypeVar

from rigdaq.acquisition.driver import Setup
from rigdaq_drivers.nidaqmx.keys import ChannelKeys, DeviceKeys, OutputKeys
from rigdaq_drivers.nidaqmx.terminals import Input, Output, WrongKey

KeysT = TypeVar("KeysT")
TerminalT = TypeVar("TerminalT", Input, Output)

_WATCHDOG_CHASSIS = ("cdaq9185", "cdaq9189", "cdaq9188xt")
_LONGEST_WATCHDOG = 107.0
_LONGEST_CONTINUOUS_PERIOD = 60.0  # the buffer holds several periods
# The conversions that a module adds to each scan, and the seconds for one, by ADC mode.
_NI_9213 = 2, {"high resolution": 0.055, "high speed": 740e-6}
_NI_9214 = 4, {"high resolution": 0.052, "high speed": 735e-6}


def model_key(model: str) -> str:
    """The same for "NI 9213", "ni-9213" and "9213", whatever connector follows in brackets."""
    return re.sub(r"\(.*|[\s_-]", "", model.lower()).removeprefix("ni")


class Plan:
    def __init__(self, setup: Setup[DeviceKeys, ChannelKeys, OutputKeys]) -> None:
        self._setup = setup
        self.keys = setup.keys
        self.period = setup.period
        self.models = {name.lower(): model for name, model in setup.keys.models.items()}
        self.inputs = self._resolve("channels", "input", setup.channels, Input)
        self.outputs = self._resolve("outputs", "output", setup.outputs, Output)
        self._check_tasks()
        self._check_models()
        self.read_seconds = self._estimate_read()
        self.watchdog: float | None = None
        try:
            self.watchdog = self._choose_watchdog()
        except ValueError as error:
            setup.problem(("devices", setup.name, "watchdog"), str(error))

    def _resolve(
        self, table: str, key: str, given: Mapping[str, KeysT], make: Callable[[KeysT], TerminalT]
    ) -> dict[str, TerminalT]:
        terminals = {}
        owners = self._setup.shared.setdefault((Plan, self.keys.url), {})
        for name, keys in given.items():
            try:
                terminal = make(keys)
                if (owner := owners.setdefault(terminal.address.lower(), name)) != name:
                    raise WrongKey(key, f'{terminal.address} is used by "{owner}" already')
                terminals[name] = terminal
            except WrongKey as error:
                self._setup.problem((table, name, error.key), str(error))
        return terminals

    def _check_tasks(self) -> None:
        """A module serves one analogue-input task."""
        setup = self._setup
        for name, point in self.inputs.items():
            if point.is_counter:
                continue
            mine = name, setup.name, point.continuous
            other, *task = setup.shared.setdefault((Input, self.keys.url, point.module.lower()), mine)
            if task != [setup.name, point.continuous]:
                cause = "on one device, and all continuous or all not"
                setup.problem(
                    ("channels", name, "input"), f'shares {point.module} with "{other}"; both must be {cause}'
                )
        if self.period > _LONGEST_CONTINUOUS_PERIOD and any(p.continuous for p in self.inputs.values()):
            cause = f"bridges and continuous inputs need a period of at most {_LONGEST_CONTINUOUS_PERIOD:g} s"
            setup.problem(("devices", setup.name), cause)

    def _check_models(self) -> None:
        used = {point.module.lower() for point in self.inputs.values()}
        used |= {point.module.lower() for point in self.outputs.values()}
        for name in self.keys.models:
            if name.lower() not in used | {(self.keys.chassis or "").lower()}:
                cause = "is not the chassis and has no channel or output, so its model is not checked"
                self._setup.warn(("devices", self._setup.name, "models", name), cause)

    def _estimate_read(self) -> float:
        """Thermocouple modules convert side by side; counters are read one after the other."""
        points = self.inputs.values()
        scan = 0.0
        for module, count in Counter(p.module.lower() for p in points if p.keys.type).items():
            extra, each = _NI_9214 if model_key(self.models.get(module, "")) == "9214" else _NI_9213
            scan = max(scan, (count + extra) * each[self.keys.adc])
        waits = sum(point.longest_wait for point in points if point.is_counter)
        if scan + waits > 0.8 * self.period:
            remedies = ["lengthen the period"]
            if scan and self.keys.adc == "high resolution":
                remedies.append('set adc = "high speed"')
            if waits:
                remedies.append("raise the lower end of each frequency's range")
            self._setup.warn(
                ("devices", self._setup.name),
                f"a read can take {scan + waits:.2f} s, more than 0.8 of the period; {', or '.join(remedies)}",
            )
        return scan + waits

    def _choose_watchdog(self) -> float | None:
        wanted, chassis = self.keys.watchdog, self.keys.chassis
        if wanted == "off":
            return None
        if wanted is None:
            if (
                not self.outputs
                or model_key(self.models.get((chassis or "").lower(), "")) not in _WATCHDOG_CHASSIS
            ):
                return None
            wanted = min(max(10.0, 5 * self.period), _LONGEST_WATCHDOG)
        if chassis is None:
            raise ValueError('needs the name of the device that has the watchdog, such as chassis = "cDAQ1"')
        if max(wanted, 3 * self.period) > _LONGEST_WATCHDOG:
            raise ValueError(
                f"the watchdog waits at most {_LONGEST_WATCHDOG:g} s, and must wait three periods; "
                'shorten them, or set watchdog = "off"'
            )
        if wanted < 3 * self.period - 1e-9:
            raise ValueError(
                f"must be at least three periods, {3 * self.period:g} s, or one late read would trip it"
            )
        if not self.outputs:
            self._setup.warn(
                ("devices", self._setup.name, "watchdog"), "covers no outputs, so it is not armed"
            )
            return None
        return wanted
