"""One Modbus unit, as the daemon sees it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress

from rigdaq.acquisition.driver import DeviceError, Driver, Reading, Setup, Terminal
from rigdaq.acquisition.frame import Quality
from rigdaq.errors import InputError
from rigdaq_drivers.modbus import requests
from rigdaq_drivers.modbus.bus import Bus
from rigdaq_drivers.modbus.fields import Field
from rigdaq_drivers.modbus.keys import ChannelKeys, DeviceKeys, OutputKeys, sentinels
from rigdaq_drivers.modbus.plan import Plan
from rigdaq_drivers.modbus.points import Expectation, Point, Scan
from rigdaq_drivers.modbus.profile import DataFormat, Profile, find_terminal, load_profile
from rigdaq_drivers.modbus.requests import Refusal, Request
from rigdaq_drivers.modbus.watchdog import NotArmed, Watchdog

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
        self._join_bus(profile.unit_id if setup.keys.unit_id is None else setup.keys.unit_id)

        self._format = profile.format
        self._data_formats = profile.data_formats
        self._readable = [(stretch.table, stretch.first, stretch.last) for stretch in profile.readable]
        self._input_points = {name: self._input(name, keys) for name, keys in setup.channels.items()}
        self._output_points = {name: self._output(name, keys) for name, keys in setup.outputs.items()}
        self._adopt(self._data_formats[0])
        self._check_outputs_apart()
        self._watchdog: Watchdog | None = None
        with self._at("devices", setup.name, "watchdog"):
            self._watchdog = self._choose_watchdog()
        self.inputs = {name: self._terminal(points, False) for name, points in self._input_points.items()}
        self.outputs = {name: self._terminal(points, True) for name, points in self._output_points.items()}
        self._identity = profile.expectations()

    def _adopt(self, data_format: str | None) -> None:
        inputs = [points[data_format] for points in self._input_points.values()]
        self._outputs = {name: points[data_format] for name, points in self._output_points.items()}
        self._input_scan = Scan(inputs, self._readable)
        self._output_scan = Scan(list(self._outputs.values()), self._readable)
        points = [*inputs, *self._outputs.values()]
        self._settings = [point.expectation for point in points if point.expectation]
        self._written_floats: dict[str, tuple[float, float]] = {}  # as stored, and as asked for

    async def connect(self) -> None:
        await self._bus.attach(self._station)
        if self._identity or self._settings or self._format:
            await self._verify(self._identity)
            await self._verify(self._settings)
            if self._format:
                self._adopt(await self._read_format(self._format))
        elif blocks := self._output_scan.plan.blocks or self._input_scan.plan.blocks:
            with suppress(Refusal):  # an open line proves nothing; any answer shows that the unit is there
                await self._ask(blocks[0].request)

    async def read(self) -> Reading:
        return await self._input_scan.read(self._ask)

    async def write(self, output: str, value: float) -> None:
        point = self._outputs[output]
        try:
            raw = point.to_raw(value)
            await self._ask(requests.write(point.field, raw))
        except (ValueError, Refusal) as error:
            cause = f"cannot set {self.outputs[output].address} to {value:g}: {error}"
            raise DeviceError(cause, Quality.REFUSED) from None
        if point.field.is_float:
            self._written_floats[output] = raw * point.gain + point.offset, value

    async def read_outputs(self) -> dict[str, float]:
        reading = await self._output_scan.read(self._ask)
        states = zip(self._outputs, reading.values.tolist(), reading.quality.tolist(), strict=True)
        # An output that holds NaN was read back, and is wrong.
        found = {name: value for name, value, quality in states if quality != Quality.REFUSED}
        for name, (stored, asked) in self._written_floats.items():
            if found.get(name) == stored:  # a float has no fixed step that could excuse its rounding
                found[name] = asked
        return found

    async def arm_watchdog(self, safe: Mapping[str, float]) -> None:
        if self._watchdog is None:
            return
        try:
            points = self._outputs.items()
            values = [(point.fallback, point.to_raw(safe[name])) for name, point in points if point.fallback]
            await self._watchdog.arm(self._ask, values)
        except (ValueError, NotArmed) as error:
            raise DeviceError(f"{self._label}: cannot arm the watchdog: {error}", Quality.REFUSED) from None

    async def close(self) -> None:
        await self._bus.detach(self._station)

    @property
    def _label(self) -> str:
        return f"{self._bus.endpoint} unit {self._station.unit}"

    async def _ask(self, request: Request) -> bytes:
        return await self._bus.ask(self._station, request)

    async def _verify(self, expectations: list[Expectation]) -> None:
        plan = Plan([expected.field for expected in expectations], self._readable)
        numbers, refusals = await plan.read(self._ask)
        wrong = [
            f"the {expected.what} ({expected.field}) "
            + ("cannot be read" if refused else f"is {expected.show(int(number))}")
            + f", expected {expected.show(expected.value)}"
            for expected, number, refused in zip(expectations, numbers, refusals, strict=True)
            if refused or number != expected.value
        ]
        if wrong:
            raise DeviceError(f"{self._label}: {'; '.join(dict.fromkeys(wrong))}", Quality.MISMATCH)

    async def _read_format(self, place: DataFormat) -> str:
        (code,), (refused,) = await Plan([place.field()]).read(self._ask)
        for name, known in place.codes.items():
            if code == known and not refused:
                return name
        cause = "cannot be read" if refused else f"is {code:g}, which the profile does not list"
        raise DeviceError(f"{self._label}: the data format ({place.field()}) {cause}", Quality.MISMATCH)

    def _choose_watchdog(self) -> Watchdog | None:
        setup, wanted = self.setup, self.setup.keys.watchdog
        timer = self._profile.watchdog if self._profile else None
        if timer is None:
            if wanted is not None and setup.keys.profile is None:
                raise ValueError("needs a profile that declares a watchdog")
            if wanted is not None and self._profile:
                raise ValueError(f'the profile "{setup.keys.profile}" has no watchdog')
            return None
        covers_any = any(point.fallback for point in self._outputs.values())
        if wanted == "off" or (wanted is None and not covers_any):
            return None
        watchdog = Watchdog(timer, wanted, setup.period)
        if covers_any:
            return watchdog
        setup.warn(
            ("devices", setup.name, "watchdog"), "covers none of the rig's outputs, so it is not armed"
        )
        return None

    def _join_bus(self, unit: int) -> None:
        setup, endpoint = self.setup, self.setup.keys.url
        first, bus = setup.shared.setdefault((Bus, str(endpoint)), (setup.name, Bus(endpoint)))
        if bus.endpoint != endpoint:
            cause = f'"{first}" uses {endpoint} with other settings; all units on a line need the same'
            setup.problem(("devices", setup.name, "url"), cause)
        if unit == 0 and endpoint.rtu:
            setup.problem(
                ("devices", setup.name, "unit_id"), "0 is the broadcast address, which no unit answers"
            )
        self._bus: Bus = bus
        self._station = self._bus.station(unit, setup.keys.timeout)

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
                    return {each: bank.point(index, keys.range, label, each) for each in self._data_formats}
        return self._always(_UNRESOLVED)

    def _output(self, name: str, keys: OutputKeys) -> Points:
        if keys.output is None:
            self._warn_of_manual_numbering("outputs", name, keys.field())
            return self._always(Point(keys.field()))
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
        low, high = (limit * point.gain + point.offset for limit in point.raw_limits)
        return Terminal(
            f"unit {self._station.unit} {field}",
            point.unit,
            switch=field.is_switch,
            span=(low, high) if is_output and point is not _UNRESOLVED else None,
            step=0.0 if field.is_float else point.gain,
            watchdog=self._watchdog.seconds if self._watchdog and point.fallback else None,
        )

    def _check_outputs_apart(self) -> None:
        owners: dict[tuple[str, int], str] = {}
        for name, point in self._outputs.items():
            field = point.field
            others = {owners.setdefault((field.table, at), name) for at in range(field.address, field.end)}
            if point is not _UNRESOLVED and (others := others - {name}):
                self.setup.problem(("outputs", name), f'{field} is also written by "{min(others)}"')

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
