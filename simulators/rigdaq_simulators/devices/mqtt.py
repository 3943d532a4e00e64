"""A sensor that publishes to a broker at a fixed interval, in MQTT 3.1.1."""

import asyncio
import json
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass

_CONNECT, _PUBLISH, _RETAIN = 0x10, 0x30, 0x01
_HELLO = b"\0\4MQTT\4\2\0\0\0\0"  # a clean session with no keep-alive, and a name that the broker chooses
_ACCEPTED = b"\x20\2\0\0"


@dataclass
class Faults:
    """What is wrong with a sensor. Each may be changed at any time."""

    silent: bool = False
    delay: float = 0.0  # seconds between measuring and publishing
    garble: bool = False
    overload: bool = False  # it has no number to give
    rewrite: Callable[[bytes], bytes] | None = None  # any other damage to the payload


class Sensor:
    """Publishes one plain number, or a JSON object if `inputs` names several."""

    def __init__(
        self,
        topic: str,
        inputs: Callable[[], float] | Mapping[str, Callable[[], float]],
        *,
        interval: float = 1.0,
        retain: bool = False,
    ) -> None:
        self.topic = topic
        self.inputs = inputs
        self.interval = interval
        self.retain = retain
        self.faults = Faults()
        self._connected = False

    def restart(self) -> None:
        """Drop the connection and make a new one."""
        self._connected = False

    def packet(self) -> bytes:
        """The PUBLISH packet for the inputs as they are now."""
        if isinstance(self.inputs, Mapping):
            fields = {name: None if self.faults.overload else read() for name, read in self.inputs.items()}
            payload = json.dumps(fields).encode()
        else:
            payload = b"nan" if self.faults.overload else repr(float(self.inputs())).encode()
        if self.faults.garble:
            payload = bytes(byte ^ 0x80 for byte in payload)
        if self.faults.rewrite:
            payload = self.faults.rewrite(payload)
        topic = self.topic.encode()
        return _packet(_PUBLISH | (_RETAIN if self.retain else 0), len(topic).to_bytes(2) + topic + payload)

    @asynccontextmanager
    async def publishing(self, host: str, port: int) -> AsyncIterator[None]:
        task = asyncio.create_task(self._keep_publishing(host, port))
        try:
            yield
        finally:
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task

    async def _keep_publishing(self, host: str, port: int) -> None:
        while True:
            with suppress(OSError, asyncio.IncompleteReadError):
                await self._publish_until_lost(*await asyncio.open_connection(host, port))
            await asyncio.sleep(self.interval)

    async def _publish_until_lost(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            writer.write(_packet(_CONNECT, _HELLO))
            self._connected = await reader.readexactly(len(_ACCEPTED)) == _ACCEPTED
            while self._connected and not reader.at_eof():
                if not self.faults.silent:
                    packet = self.packet()
                    await asyncio.sleep(self.faults.delay)
                    writer.write(packet)
                    await writer.drain()
                await asyncio.sleep(self.interval)
        finally:
            writer.close()


def _packet(kind: int, body: bytes) -> bytes:
    head, size = [kind], len(body)
    while size > 0x7F:
        head.append(size & 0x7F | 0x80)
        size >>= 7
    return bytes([*head, size]) + body
