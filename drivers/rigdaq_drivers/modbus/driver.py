"""One Modbus unit, as the daemon sees it."""

import asyncio
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np

from rigdaq.acquisition.driver import DeviceError, Driver, Reading, Setup, Terminal
from rigdaq.acquisition.frame import Quality
from rigdaq.base.errors import InputError
from rigdaq_drivers.modbus.alarms import Alarms
from rigdaq_drivers.modbus.banks import find_terminal
from rigdaq_drivers.modbus.catalogue import load_profile
from rigdaq_drivers.modbus.client import Client
from rigdaq_drivers.modbus.counter import Counters
from rigdaq_drivers.modbus.dead_man import DeadMan
from rigdaq_drivers.modbus.endpoint import SerialPort
from rigdaq_drivers.modbus.fields import Field
from rigdaq_drivers.modbus.identity import Mismatch, read_format, verify
from rigdaq_drivers.modbus.inspection import inspect_field
from rigdaq_drivers.modbus.keys import ChannelKeys, DeviceKeys, OutputKeys, sentinels
from rigdaq_drivers.modbus.load import LineLoad
from rigdaq_drivers.modbus.outputs import Outputs
from rigdaq_drivers.modbus.points import Point, Scan
from rigdaq_drivers.modbus.profile import Profile
from rigdaq_drivers.modbus.requests import Refusal
from rigdaq_drivers.modbus.settings import establish
from rigdaq_drivers.modbus.watchdog import NotArmed, Watchdog
from rigdaq_drivers.modbus.watchdog_choice import choose_watchdog

Points = dict[str | None, Point]  # one terminal, in each of the device's data formats

_FIRST_IN_MANUALS = {"discrete": 10001, "input": 30001, "holding": 40001}


class ModbusDriver(Driver[DeviceKeys, ChannelKeys, OutputKeys]):
    device_keys = DeviceKeys
    channel_keys = ChannelKeys
    output_keys = OutputKeys

    def __init__(self, setup: Setup[DeviceKeys, ChannelKeys, OutputKeys]) -> None:
        super().__init__(setup)
        self._profile: Profile | None = None
        if setup.keys.profile is not None:
            with self._at("devices", setup.name, "profile"):
                self._profile = load_profile(setup.keys.profile, setup.folder)
        profile = self._profile or Profile()
        self._client = Client(setup, profile)
        self._is_prepared = False
        self._set_up_trouble: list[str] = []

        if profile.provisional:
            cause = f'"{setup.keys.profile}" is provisional: {profile.provisional}'
            setup.warn(("devices", setup.name, "profile"), cause)

        self._format = profile.format
        self._data_formats = profile.data_formats
        self._readable = [stretch.extent for stretch in profile.readable]
        self._whole = [stretch.extent for stretch in profile.readable if stretch.whole]
        self._input_points = {name: self._input(name, keys) for name, keys in setup.channels.items()}
        self._output_points = {name: self._output(name, keys) for name, keys in setup.outputs.items()}
        self._adopt(self._data_formats[0])
        self._alarms = Alarms(profile.alarms, self._readable, setup.keys.max_registers)
        self._counters = Counters(
            {index: keys.field() for index, keys in enumerate(setup.channels.values()) if keys.counter}
        )
        self._check_outputs_apart()
        self._watchdog: Watchdog | DeadMan | None = None
        with self._at("devices", setup.name, "watchdog"):
            self._watchdog = choose_watchdog(setup, self._profile, self._outputs)
        self.inputs = {name: self._terminal(points, False) for name, points in self._input_points.items()}
        self.outputs = {name: self._terminal(points, True) for name, points in self._output_points.items()}
        self._identity = profile.expectations()
        self._estimate_load()

    def _adopt(self, data_format: str | None) -> None:
        inputs = [points[data_format] for points in self._input_points.values()]
        self._outputs = {name: points[data_format] for name, points in self._output_points.items()}
        most = self.setup.keys.max_registers
        self._input_scan = Scan(inputs, self._readable, self._whole, most)
        self._output_scan = Scan(Outputs.read_backs(self._outputs), self._readable, self._whole, most)
        bit_lock = self.setup.shared.setdefault((Outputs, self._client.label), asyncio.Lock())
        self._writer = Outputs(self._outputs, self._output_scan, bit_lock)
        points = [*inputs, *self._outputs.values()]
        self._settings = [expected for point in points for expected in point.expectations]
        self._written_floats: dict[str, tuple[float, float]] = {}  # as stored, and as asked for

    async def connect(self) -> None:
        await self._client.attach()
        if self._identity or self._settings or self._format:
            try:
                await self._verify()
            except Mismatch as mismatch:
                raise DeviceError(f"{self._client.label}: {mismatch}", Quality.MISMATCH) from None
        elif blocks := self._output_scan.plan.blocks or self._input_scan.plan.blocks:
            with suppress(Refusal):  # an open line proves nothing; any answer shows that the unit is there
                await self._client.ask(blocks[0].request)

    async def prepare(self) -> None:
        """A refused setting spoils only its own channel, so that the outputs can still be made safe."""
        self._set_up_trouble = []
        for name, points in self._input_points.items():
            try:
                await establish(self._client.ask, points[self._data_formats[0]].settings)
            except (ValueError, Refusal) as error:
                self._set_up_trouble.append(f"cannot be set up for {name}: {error}")
        self._is_prepared = not self._set_up_trouble  # what it refused is not written again each tick

    async def read(self) -> Reading:
        reading = await self._client.warm_up.screen(lambda: self._input_scan.read(self._client.ask))
        if self._is_prepared and np.count_nonzero(reading.quality) and Quality.MISMATCH in reading.quality:
            await self.prepare()  # it has restarted
        await self._report_conditions()
        return self._counters.unwrap(reading)

    async def _report_conditions(self) -> None:
        standing = self._set_up_trouble + await self._alarms.read(self._client.ask)
        if any(block.busy for block in self._input_scan.plan.blocks):
            standing.append(
                "answers a read as busy; if that lasts, try max_registers or pause_between_requests"
            )
        self.setup.conditions.report(f"{self.setup.name} {text}" for text in standing)

    async def write(self, output: str, value: float) -> None:
        point = self._outputs[output]
        try:
            raw = point.to_raw(value)
            if isinstance(self._watchdog, DeadMan) and point.can_pulse:
                await self._watchdog.write(self._client.ask, output, point, raw)
            else:
                await self._writer.write(self._client.ask, output, raw, output in self.setup.refreshed)
        except (ValueError, Refusal) as error:
            cause = f"cannot set {self.outputs[output].address} to {value:g}: {error}"
            raise DeviceError(cause, Quality.REFUSED) from None
        if point.field.is_float:
            self._written_floats[output] = raw * point.gain + point.offset, value

    async def read_outputs(self) -> dict[str, float]:
        found = await self._writer.read(self._client.ask_for_outputs)
        if not self.inputs:  # otherwise `read` does it
            await self._report_conditions()
        for name, (stored, asked) in self._written_floats.items():
            if found.get(name) == stored:  # a float has no fixed step that could excuse its rounding
                found[name] = asked
        if isinstance(self._watchdog, DeadMan):
            try:
                await self._watchdog.renew(self._client.ask, found)
            except Refusal as refusal:
                raise DeviceError(
                    f"{self._client.label}: cannot renew a pulse: {refusal}", Quality.REFUSED
                ) from None
        return found

    async def inspect(self, channel: str) -> dict[str, str]:
        """Needs no `connect`, so that it works on a unit that fails its profile's checks."""
        await self._client.attach()
        field = self._input_points[channel][self._data_formats[0]].field
        found = await inspect_field(self._client.ask, self._client.unit, field)
        try:
            await self._verify()
        except (Mismatch, DeviceError) as error:
            found["profile check"] = str(error)
        return found

    async def arm_watchdog(self, safe: Mapping[str, float]) -> None:
        if isinstance(self._watchdog, DeadMan):
            self._watchdog.arm(safe)
        if not isinstance(self._watchdog, Watchdog):
            return
        try:
            points = self._outputs.items()
            values = [(point.fallback, point.to_raw(safe[name])) for name, point in points if point.fallback]
            await self._watchdog.arm(self._client.ask, values)
        except (ValueError, NotArmed) as error:
            raise DeviceError(
                f"{self._client.label}: cannot arm the watchdog: {error}", Quality.REFUSED
            ) from None

    async def close(self) -> None:
        self._is_prepared = False
        self._writer.forget()
        await self._client.detach()

    async def _verify(self) -> None:
        await verify(self._client.ask, self._identity, self._readable, self.setup.keys.max_registers)
        await verify(self._client.ask, self._settings, self._readable, self.setup.keys.max_registers)
        if self._format:
            self._adopt(await read_format(self._client.ask, self._format))

    def _estimate_load(self) -> None:
        setup, port = self.setup, self.setup.keys.url
        if not isinstance(port, SerialPort):
            return
        asked = [
            block.request for scan in (self._input_scan, self._output_scan) for block in scan.plan.blocks
        ]
        asked += [block.request for block in self._alarms.plan.blocks]
        if isinstance(self._watchdog, DeadMan):
            asked += self._watchdog.pulses.values()
        if cause := setup.shared.setdefault((LineLoad, port), LineLoad(port)).add(setup.period, asked):
            setup.warn(("devices", setup.name, "url"), cause)

    def _input(self, name: str, keys: ChannelKeys) -> Points:
        if keys.input is None:
            self._warn_of_manual_numbering("channels", name, keys.field())
            with self._at("channels", name, "bad_values"):
                return self._always(Point(keys.field(), guards=sentinels(keys.field(), keys.bad_values)))
        elif profile := self._profile_for("channels", name, "input"):
            with self._at("channels", name, "input"):
                bank, index = find_terminal(profile.inputs, keys.input, "input")
                with self._at("channels", name, "range"):
                    label = f"input {keys.input}"
                    points = {each: bank.point(index, keys.range, label, each) for each in self._data_formats}
                    with self._at("channels", name, "bad_values"):
                        own = sentinels(bank.field_of(index), keys.bad_values)
                        return {each: replace(p, guards=p.guards + own) for each, p in points.items()}
        return self._always(_UNRESOLVED)

    def _output(self, name: str, keys: OutputKeys) -> Points:
        if keys.output is None:
            self._warn_of_manual_numbering("outputs", name, keys.field())
            return self._always(Point(keys.field(), read_back=keys.read_back()))
        if profile := self._profile_for("outputs", name, "output"):
            with self._at("outputs", name, "output"):
                bank, index = find_terminal(profile.outputs, keys.output, "output")
                label = f"output {keys.output}"
                return {each: bank.point(index, None, label, each) for each in self._data_formats}
        return self._always(_UNRESOLVED)

    def _always(self, point: Point) -> Points:
        return dict.fromkeys(self._data_formats, point)

    def _profile_for(self, *key: str) -> Profile | None:
        if self.setup.keys.profile is None:
            self.setup.problem(key, f'"{self.setup.name}" has no profile; name one, or give address instead')
        return self._profile

    def _terminal(self, points: Points, is_output: bool) -> Terminal:
        point = max(points.values(), key=lambda point: point.gain)  # the coarsest, as the format may change
        field = point.field
        covered = point.can_pulse if isinstance(self._watchdog, DeadMan) else point.fallback
        is_pulsed = isinstance(self._watchdog, DeadMan) and point.can_pulse
        low, high = (limit * point.gain + point.offset for limit in point.raw_limits)
        return Terminal(
            f"unit {self._client.unit} {field}",
            point.unit,
            switch=point.as_read_back().field.is_switch,
            span=(low, high) if is_output and point is not _UNRESOLVED else None,
            step=point.step or (0.0 if field.is_float else point.gain),
            refresh=point.refresh,
            off=0.0 if is_output and (is_pulsed or point.enable) else None,
            watchdog=self._watchdog.seconds if self._watchdog and covered else None,
        )

    def _check_outputs_apart(self) -> None:
        taken: dict[str, Field] = {}
        for name, point in self._outputs.items():
            if point is _UNRESOLVED:
                continue
            field = point.field
            if others := [other for other, theirs in taken.items() if field.collides_with(theirs)]:
                self.setup.problem(("outputs", name), f'{field} is also written by "{min(others)}"')
            if field.width > 1 and self.setup.keys.write_function == 6:
                self.setup.problem(("outputs", name), f"write_function = 6 cannot write a {field.type}")
            taken[name] = field

    def _warn_of_manual_numbering(self, table: str, name: str, field: Field) -> None:
        first = _FIRST_IN_MANUALS.get(field.table)
        if first and first <= field.address < first + 9999:
            self.setup.warn(
                (table, name, "address"),
                f"addresses count from 0, as on the wire; "
                f"a manual's {field.address} is usually {field.address - first}",
            )

    @contextmanager
    def _at(self, *key: str) -> Iterator[None]:
        try:
            yield
        except (ValueError, InputError) as error:
            self.setup.problem(key, str(error))


# Stands in for a terminal whose keys are wrong, so that the rest of the rig file is still checked.
_UNRESOLVED = Point(Field("input", 0))
