"""The HBM ClipX amplifier, polled through its object dictionary over TCP."""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator

from rigdaq.acquisition.driver import DeviceError, Driver, NoKeys, Reading, Setup, Terminal
from rigdaq.acquisition.frame import Quality
from rigdaq.rig.section import Section
from rigdaq_drivers.ports import Endpoint, Socket
from rigdaq_drivers.stream import Stream, Timeout, show, url_field

_SUBINDEX = {"gross": 4, "net": 5, "calculated 1": 22}
_INVALID = 1e30  # it marks an invalid value as 1.001e30


def _on_the_network(url: Endpoint) -> Endpoint:
    if not isinstance(url, Socket):
        raise ValueError("a ClipX has no serial port; expected tcp://HOST")
    return url


class DeviceKeys(Section):
    """An HBM ClipX amplifier on Ethernet."""

    url: Annotated[Endpoint, url_field(port=55000), AfterValidator(_on_the_network)]
    """Where the amplifier is, as `"tcp://HOST:PORT"`. The port is 55000 by default."""
    timeout: Timeout = 0.5
    """The wait for each reply, at most 10 s."""


class ChannelKeys(Section):
    input: Literal["gross", "net", "calculated 1"] = "gross"
    """Which of the amplifier's values is read."""


class ClipxDriver(Driver[DeviceKeys, ChannelKeys, NoKeys]):
    device_keys = DeviceKeys
    channel_keys = ChannelKeys

    def __init__(self, setup: Setup[DeviceKeys, ChannelKeys, NoKeys]) -> None:
        super().__init__(setup)
        self._stream = Stream(setup.keys.url, setup.keys.timeout)
        # Values come in whatever unit is set on the device, so the channel has to name it.
        self.inputs = {name: Terminal(keys.input) for name, keys in setup.channels.items()}

    async def connect(self) -> None:
        await self._stream.open()
        await self._check_type()

    async def read(self) -> Reading:
        values = [await self._value(_SUBINDEX[keys.input]) for keys in self.setup.channels.values()]
        await self._check_type()  # every value is a bare number; this shows that the replies are in step
        return Reading.of(values)

    async def close(self) -> None:
        await self._stream.close()

    async def _check_type(self) -> None:
        type_id = await self._stream.ask(b"SDO? 0x4300,13\n")
        if not type_id.startswith(b"153"):
            cause = f"{self._stream.endpoint} is not a ClipX; its type is {show(type_id)}"
            raise DeviceError(cause, Quality.MISMATCH)

    async def _value(self, subindex: int) -> float | Quality:
        request = b"SDO? 0x44f0,%d\n" % subindex
        reply = await self._stream.ask(request)
        if reply == b"?":
            return Quality.NOT_A_NUMBER
        if not re.fullmatch(rb" *[-+]?\d+(\.\d*)?([eE][-+]?\d+)?", reply):
            raise self._stream.garbled(request, reply)
        return float(reply) if abs(float(reply)) < _INVALID else Quality.OUT_OF_RANGE
