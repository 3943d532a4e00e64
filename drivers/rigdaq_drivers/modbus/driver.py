"""One Modbus unit, as the daemon sees it."""

from collections.abc import Iterator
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
from rigdaq_drivers.modbus.profile import Profile, find_terminal, load_profile
from rigdaq_drivers.modbus.requests import Refusal, Request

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

        inputs = {name: self._input(name, keys) for name, keys in setup.channels.items()}
        self._outputs = {name: self._output(name, keys) for name, keys in setup.outputs.items()}
        self._check_outputs_apart()
        self.inputs = {name: self._terminal(point, False) for name, point in inputs.items()}
        self.outputs = {name: self._terminal(point, True) for name, point in self._outputs.items()}

        self._readable = [(stretch.table, stretch.first, stretch.last) for stretch in profile.readable]
        self._input_scan = Scan(list(inputs.values()), self._readable)
        self._output_scan = Scan(list(self._outputs.values()), self._readable)
        self._identity = profile.expectations()
        points = [*inputs.values(), *self._outputs.values()]
        self._settings = [point.expectation for point in points if point.expectation]
        self._written_floats: dict[str, tuple[float, float]] = {}  # as stored, and as asked for

    async def connect(self) -> None:
        await self._bus.attach(self._station)
        if self._identity or self._settings:
            await self._verify(self._identity)
            await self._verify(self._settings)
        elif blocks := self._output_scan.plan.blocks or self._input_scan.plan.blocks:
            with suppress(Refusal):  # an open line proves nothing; any answer shows that the unit is there
                await self._ask(blocks[0].request)

    async def read(self) -> Reading:
        return await self._input_scan.read(self._ask)

    async def write(self, output: str, value: float) -> None:
        point = self._outputs[output]
        field, (low, high) = point.field, point.raw_limits
        try:
            raw = field.nearest((value - point.offset) / point.gain)
            if not low <= raw <= high:
                raise ValueError("outside the output's span")
            if field.is_switch:
                await self._ask(requests.write_coil(field.address, bool(raw)))
            else:
                await self._ask(requests.write_registers(field.address, field.encode(raw)))
        except (ValueError, Refusal) as error:
            cause = f"cannot set {self.outputs[output].address} to {value:g}: {error}"
            raise DeviceError(cause, Quality.REFUSED) from None
        if field.is_float:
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

    async def close(self) -> None:
        await self._bus.detach(self._station)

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
            unit = f"{self._bus.endpoint} unit {self._station.unit}"
            raise DeviceError(f"{unit}: {'; '.join(dict.fromkeys(wrong))}", Quality.MISMATCH)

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

    def _input(self, name: str, keys: ChannelKeys) -> Point:
        if keys.input is None:
            self._warn_of_manual_numbering("channels", name, keys.field())
            with self._at("channels", name, "bad_values"):
                return Point(keys.field(), guards=sentinels(keys.field(), keys.bad_values))
        elif profile := self._profile_for("channels", name, "input"):
            with self._at("channels", name, "input"):
                bank, index = find_terminal(profile.inputs, keys.input, "input")
                with self._at("channels", name, "range"):
                    return bank.point(index, keys.range, f"input {keys.input}")
        return _UNRESOLVED

    def _output(self, name: str, keys: OutputKeys) -> Point:
        if keys.output is None:
            self._warn_of_manual_numbering("outputs", name, keys.field())
            return Point(keys.field())
        if profile := self._profile_for("outputs", name, "output"):
            with self._at("outputs", name, "output"):
                bank, index = find_terminal(profile.outputs, keys.output, "output")
                return bank.point(index, None, f"output {keys.output}")
        return _UNRESOLVED

    def _profile_for(self, *key: str) -> Profile | None:
        if self.setup.keys.profile is None:
            self.setup.problem(key, f'"{self.setup.name}" has no profile; name one, or give address instead')
        return self._profile

    def _terminal(self, point: Point, is_output: bool) -> Terminal:
        field = point.field
        low, high = (limit * point.gain + point.offset for limit in point.raw_limits)
        return Terminal(
            f"unit {self._station.unit} {field}",
            point.unit,
            switch=field.is_switch,
            span=(low, high) if is_output and point is not _UNRESOLVED else None,
            step=0.0 if field.is_float else point.gain,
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
