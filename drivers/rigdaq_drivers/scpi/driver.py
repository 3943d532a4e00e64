"""One scanner: configured at connect, and swept once a read."""

import re
from typing import Annotated

from rigdaq.acquisition.driver import DeviceError, Driver, NoKeys, Reading, Setup, Terminal
from rigdaq.acquisition.frame import Quality
from rigdaq.rig.section import Section
from rigdaq_drivers.ports import Endpoint, SerialPort
from rigdaq_drivers.scpi.functions import ChannelKeys, Function
from rigdaq_drivers.scpi.scan import Scan
from rigdaq_drivers.stream import Stream, Timeout, show, url_field

MODELS = (b"34970A", b"34972A", b"DAQ970A", b"DAQ973A")
_POWER_ON = 0x80  # in the standard event register
_XON_XOFF = b"\x11\x13"  # a 34970A leaves the factory with this handshake on


class DeviceKeys(Section):
    """A 34970A, 34972A, DAQ970A or DAQ973A scanner."""

    url: Annotated[Endpoint, url_field(port=5025)]
    """Where the scanner is: `"serial:///PATH?baud=9600&parity=N&bits=8&stopbits=1"` or `"tcp://HOST:PORT"`.
    By default a serial line is 9600 8N1, and the port is 5025."""
    timeout: Timeout = 2.0
    """The wait for a reply, at most 10 s. A scan gets twice its estimated time on top."""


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
        self._scan = Scan(functions)
        on_the_wire = self._scan.reply_bytes * setup.keys.url.character_time
        self._scan_timeout = setup.keys.timeout + 2 * self._scan.seconds + on_the_wire
        seconds = self._scan.seconds + (on_the_wire if isinstance(setup.keys.url, SerialPort) else 0)
        if round(seconds / 0.8, 6) > setup.period:
            advice = f'give this device period = "{int(seconds / 0.8) + 1} s"'
            setup.warn(("devices", setup.name), f"a scan takes about {seconds:.1f} s; {advice}")

    async def connect(self) -> None:
        await self._stream.open()
        identity = await self._ask(b"*IDN?", rb"[A-Za-z][ -+\--~]*,([ -+\--~]+),[ -~]*")
        if identity[1].strip() not in MODELS:
            cause = (
                f"{self._stream.endpoint} is {show(identity[0])}, not one of {b', '.join(MODELS).decode()}"
            )
            raise DeviceError(cause, Quality.MISMATCH)
        if self.inputs:
            await self._configure()

    async def read(self) -> Reading:
        if int((await self._ask(b"*ESR?", rb"\+?\d{1,3}"))[0]) & _POWER_ON:
            await self._configure()
        reply = (await self._ask(b"READ?", rb".*", self._scan_timeout))[0]
        readings = self._scan.parse(reply)
        if readings is None:
            raise self._stream.garbled(b"READ?", reply)
        return Reading.of([readings[keys.input] for keys in self.setup.channels.values()])

    async def close(self) -> None:
        await self._stream.close()

    async def _configure(self) -> None:
        self._stream.send(b"ABOR\n")  # a scan that someone left running would refuse every setting
        for command in ("*CLS", *self._scan.commands()):
            self._stream.send(command.encode() + b"\n")
            error = await self._ask(b"SYST:ERR?", rb'([-+]?\d{1,5}), ?"[ -~]*"')
            if int(error[1]):
                cause = f'{self._stream.endpoint} refused "{command}": {error[0][:100].decode()}'
                raise DeviceError(cause, Quality.REFUSED)

    async def _ask(self, query: bytes, form: bytes, timeout: float | None = None) -> re.Match[bytes]:
        reply = await self._stream.ask(query + b"\n", until=b"\n", timeout=timeout)
        if match := re.fullmatch(form, reply.translate(None, _XON_XOFF).removesuffix(b"\r")):
            return match
        raise self._stream.garbled(query, reply)
