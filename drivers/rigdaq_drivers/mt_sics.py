"""Balances that speak MT-SICS. Only I4 and SI are ever sent, so the zero and the tare stay as they are."""

import re

from pydantic import StrictBool

from rigdaq.acquisition.driver import DeviceError, Driver, NoKeys, Reading, Setup, Terminal
from rigdaq.acquisition.frame import Quality
from rigdaq.rig.section import Section
from rigdaq_drivers.ports import SerialPort
from rigdaq_drivers.stream import Stream, Timeout, Url, show

_POUND, _GRAIN = 0.45359237, 64.79891e-6
_KILOGRAMS = {
    b"t": 1e3,
    b"kg": 1.0,
    b"g": 1e-3,
    b"mg": 1e-6,
    b"ug": 1e-9,
    b"\xb5g": 1e-9,
    b"ct": 2e-4,
    b"lb": _POUND,
    b"oz": _POUND / 16,
    b"GN": _GRAIN,
    b"dwt": 24 * _GRAIN,
    b"ozt": 480 * _GRAIN,
}
_WEIGHT = re.compile(rb"S +([SD]) +([-+]?) *(\d{1,10}(?:\.\d{1,10})?) +([!-~\xb5]{1,8}) *")
_NO_WEIGHT = {b"S +": Quality.OVERLOAD, b"S -": Quality.OUT_OF_RANGE, b"S I": Quality.REFUSED}
_ERRORS = {b"ES": "a syntax error", b"ET": "a transmission error", b"EL": "a logic error", b"I4 I": "busy"}
_BYTES_A_READ = len(b"SI\r\nS S     100.00 kg\r\n")


class DeviceKeys(Section):
    """A balance that speaks Mettler-Toledo's MT-SICS."""

    url: Url
    """Where the balance is: `"serial:///PATH?baud=9600&parity=N&bits=8&stopbits=1"` or `"tcp://HOST:PORT"`. A
    serial line is 9600 8N1 by default."""
    timeout: Timeout = 1.0
    """The wait for a reply, at most 10 s."""


class ChannelKeys(Section):
    stable: StrictBool = False
    """With `true`, only weights that the balance calls stable are taken. Otherwise moving weights count
    too."""


class MtSicsDriver(Driver[DeviceKeys, ChannelKeys, NoKeys]):
    device_keys = DeviceKeys
    channel_keys = ChannelKeys

    def __init__(self, setup: Setup[DeviceKeys, ChannelKeys, NoKeys]) -> None:
        super().__init__(setup)
        url = setup.keys.url
        self._stream = Stream(url, setup.keys.timeout)
        for name, keys in setup.channels.items():
            self.inputs[name] = Terminal("stable net weight" if keys.stable else "net weight", "kg")
        if (
            isinstance(url, SerialPort)
            and (seconds := _BYTES_A_READ * url.character_time) > 0.8 * setup.period
        ):
            cause = f"a read takes {seconds:.2g} s at {url.baud} baud; raise that, or the period"
            setup.warn(("devices", setup.name, "url"), cause)

    async def connect(self) -> None:
        await self._stream.open()
        reply = await self._ask(b"I4")  # not the customary "@", which clears the tare
        if not re.fullmatch(rb'I4 +A +"[ -~]*" *', reply):
            raise self._stream.garbled(b"I4", reply)

    async def read(self) -> Reading:
        reply = await self._ask(b"SI")  # S would wait for stability, and a draining tank never settles
        if quality := _NO_WEIGHT.get(b" ".join(reply.split())):
            return Reading.of([quality] * len(self.inputs))
        weight = _WEIGHT.fullmatch(reply)
        if weight is None:
            raise self._stream.garbled(b"SI", reply)
        status, sign, digits, unit = weight.groups()
        if unit not in _KILOGRAMS:
            cause = f"{self._stream.endpoint} weighs in {show(unit)}; set the balance to g or kg"
            raise DeviceError(cause, Quality.MISMATCH)
        mass, moving = float(sign + digits) * _KILOGRAMS[unit], status == b"D"
        return Reading.of(
            [Quality.STALE if c.stable and moving else mass for c in self.setup.channels.values()]
        )

    async def close(self) -> None:
        await self._stream.close()

    async def _ask(self, command: bytes) -> bytes:
        reply = await self._stream.ask(command + b"\r\n")
        if error := _ERRORS.get(reply):
            cause = f"{self._stream.endpoint} answered {show(command)} with {show(reply)} ({error})"
            raise DeviceError(cause, Quality.REFUSED)
        return reply
