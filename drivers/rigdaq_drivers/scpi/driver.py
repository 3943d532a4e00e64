"""One scanner: configured at connect, and swept once a read."""

import re
from typing import Annotated, Literal

from pydantic import Field

from rigdaq.acquisition.driver import DeviceError, Driver, NoKeys, Reading, Setup, Terminal
from rigdaq.acquisition.frame import Quality
from rigdaq.rig.section import Section
from rigdaq_drivers.ports import Endpoint, SerialPort
from rigdaq_drivers.scpi.cards import CardName, conflicts
from rigdaq_drivers.scpi.functions import ChannelKeys, Function
from rigdaq_drivers.scpi.keithley import Scan2700, Scan6510
from rigdaq_drivers.scpi.scan import Scan
from rigdaq_drivers.stream import Stream, Timeout, show, url_field

MODELS = tuple(model.encode() for kind in (Scan, Scan2700, Scan6510) for model in kind.models)
_IDENTITY = rb"[A-Za-z][ -+\--~]*,([ -+\--~]+),[ -~]*"
_POWER_ON = 0x80  # in the standard event register
_XON_XOFF = b"\x11\x13"  # a 34970A leaves the factory with this handshake on


class DeviceKeys(Section):
    """A 34970A, 34972A, DAQ970A or DAQ973A scanner, or a Keithley 2700, 2701 or DAQ6510."""

    url: Annotated[Endpoint, url_field(port=5025)]
    """Where the scanner is: `"serial:///PATH?baud=9600&parity=N&bits=8&stopbits=1"` or `"tcp://HOST:PORT"`.
    By default a serial line is 9600 8N1, and the port is 5025. A Keithley 2701 listens on 1394."""
    timeout: Timeout = 2.0
    """The wait for a reply, at most 10 s. A scan gets twice its estimated time on top."""
    cards: list[CardName | Literal[""]] = Field(default=[], max_length=3)
    """The card in each slot, such as `["34901A", "34902A"]`, with `""` for an empty slot or another card.
    An input that a named card cannot serve is an error. Without the name it is a warning."""


class ScpiDriver(Driver[DeviceKeys, ChannelKeys, NoKeys]):
    device_keys = DeviceKeys
    channel_keys = ChannelKeys

    def __init__(self, setup: Setup[DeviceKeys, ChannelKeys, NoKeys]) -> None:
        super().__init__(setup)
        self._stream = Stream(setup.keys.url, setup.keys.timeout)
        names: dict[int, str] = {}
        functions: dict[int, Function] = {}
        for name, keys in setup.channels.items():
            function, first = keys.function(), names.setdefault(keys.input, name)
            if functions.setdefault(keys.input, function) != function:
                setup.problem(("channels", name, "input"), f'"{first}" measures something else on this input')
            self.inputs[name] = Terminal(f"input {keys.input}", function.unit, step=function.step)
        for channel, cause, certain in conflicts(setup.channels, setup.keys.cards):
            tell = setup.problem if certain else setup.warn
            tell(("channels", channel, "input"), cause)
        inputs = {keys.input: keys for keys in setup.channels.values()}
        self._scans = (Scan(functions), Scan2700(inputs), Scan6510(inputs))
        self._scan = self._scans[0]  # until the instrument has said what it is
        self._line_end = b"\n"
        on_the_wire = self._scan.reply_bytes * setup.keys.url.character_time
        self._scan_timeout = setup.keys.timeout + 2 * self._scan.seconds + on_the_wire
        seconds = self._scan.seconds + (on_the_wire if isinstance(setup.keys.url, SerialPort) else 0)
        if round(seconds / 0.8, 6) > setup.period:
            advice = f'give this device period = "{int(seconds / 0.8) + 1} s"'
            setup.warn(("devices", setup.name), f"a scan takes about {seconds:.1f} s; {advice}")

    async def connect(self) -> None:
        await self._stream.open()
        identity = await self._identify()
        model = identity[1].strip().decode()
        scan = next((scan for scan in self._scans if model in scan.models), None)
        if scan is None:
            known = b", ".join(MODELS).decode()
            raise DeviceError(
                f"{self._stream.endpoint} is {show(identity[0])}, not one of {known}", Quality.MISMATCH
            )
        if cause := next(scan.unsupported(), None):
            raise DeviceError(f"{self._stream.endpoint} is a {model}; {cause}", Quality.REFUSED)
        self._scan = scan
        if self.inputs:
            await self._configure()

    async def read(self) -> Reading:
        if int((await self._ask(b"*ESR?", rb"\+?\d{1,3}"))[0]) & _POWER_ON:
            await self._configure()
        *triggers, query = (command.encode() for command in self._scan.sweep)
        for command in triggers:
            self._stream.send(command + b"\n")
        reply = (await self._ask(query, rb".*", self._scan_timeout))[0]
        readings = self._scan.parse(reply)
        if readings is None:
            raise self._stream.garbled(query, reply)
        return Reading.of([readings[keys.input] for keys in self.setup.channels.values()])

    async def close(self) -> None:
        await self._stream.close()

    async def _identify(self) -> re.Match[bytes]:
        self._line_end = b"\n"
        try:
            return await self._ask(b"*IDN?", _IDENTITY)
        except DeviceError as error:
            if error.quality != Quality.GARBLED or not isinstance(self._stream.endpoint, SerialPort):
                raise
        self._line_end = b"\r"  # a 2700's panel can have it end its replies so
        return await self._ask(b"*IDN?", _IDENTITY)

    async def _configure(self) -> None:
        for command in self._scan.stop:
            self._stream.send(command.encode() + b"\n")
        for command in ("*CLS", *self._scan.commands()):
            self._stream.send(command.encode() + b"\n")
            error = await self._next_error()
            if int(error[1]):
                cause = f'{self._stream.endpoint} refused "{command}": {error[0][:100].decode()}'
                raise DeviceError(cause, Quality.REFUSED)

    async def _next_error(self) -> re.Match[bytes]:
        try:
            return await self._ask(b"SYST:ERR?", rb'([-+]?\d{1,5}), ?"[ -~]*"')
        except DeviceError as error:
            if error.quality == Quality.TIMEOUT:
                raise DeviceError(f"{error}{self._scan.silence_hint}", error.quality) from None
            raise

    async def _ask(self, query: bytes, form: bytes, timeout: float | None = None) -> re.Match[bytes]:
        reply = await self._stream.ask(query + b"\n", until=self._line_end, timeout=timeout)
        if match := re.fullmatch(form, reply.translate(None, _XON_XOFF).strip(b"\r\n")):
            return match
        raise self._stream.garbled(query, reply)
