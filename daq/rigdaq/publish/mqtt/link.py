"""One connection to a broker, from CONNECT to the farewell. Every failure is an UnavailableError."""

import asyncio
import math
import ssl
from collections.abc import Awaitable, Callable
from contextlib import suppress

import aiomqtt
from aiomqtt.exceptions import MqttConnectError
from paho.mqtt.subscribeoptions import SubscribeOptions

from rigdaq.network.failures import UnavailableError, explain
from rigdaq.network.mqtt_client import Answers, client_name, divert, make_client, send_at_once, sever
from rigdaq.publish.host import CLOSING_SECONDS
from rigdaq.publish.mqtt.messages import OFFLINE
from rigdaq.publish.mqtt.refusals import RefusedError, TooLargeError
from rigdaq.rig.servers import Mqtt

TIMEOUT = 10.0
LOST = "the connection was lost"
_HEADER_BYTES = 10  # the most that a PUBLISH of ours holds besides its topic and payload


async def ask_largest_packet(settings: Mqtt, password: str | None, tls: ssl.SSLContext | None) -> int | None:
    """Only in MQTT 5 does a broker state its limit. In 3.1.1 it just hangs up on a larger packet."""
    client = make_client(
        settings,
        password,
        tls,
        identifier=client_name(),
        timeout=TIMEOUT,
        protocol=aiomqtt.ProtocolVersion.V5,
    )
    answers = Answers(client)
    try:
        with suppress(aiomqtt.MqttError, OSError):
            async with client:
                pass
    finally:
        await asyncio.sleep(0)  # lets it finish registering the socket with the loop
        sever(client)
    return answers.largest_packet


class Link:
    def __init__(
        self,
        settings: Mqtt,
        password: str | None,
        tls: ssl.SSLContext | None,
        name: str,
        status_topic: str,
        *,
        listens: bool = False,
        largest_packet: int | None = None,
    ) -> None:
        """A link that `listens` speaks MQTT 5, since only that tells whether a live message was retained."""
        self._on_message: Callable[[bytes, bool], Awaitable[None]] | None = None
        self._status_topic = status_topic
        self._client = make_client(
            settings,
            password,
            tls,
            identifier=name,
            will=aiomqtt.Will(status_topic, OFFLINE, qos=1, retain=True),
            timeout=TIMEOUT,
            protocol=aiomqtt.ProtocolVersion.V5 if listens else None,
            max_queued_incoming_messages=100,
        )
        self._answers = Answers(self._client)
        self._largest_packet = largest_packet
        self._turn = asyncio.Lock()  # one message at a time, so that a refusal is known to be its own

    async def publish(self, topic: str, payload: bytes, *, qos: int, retain: bool = False) -> None:
        """Raises RefusedError if the broker does not take this message."""
        largest = self._answers.largest_packet or self._largest_packet
        size = _HEADER_BYTES + len(topic.encode()) + len(payload)
        if largest and size > largest:
            raise TooLargeError(f"its {size} bytes are over the broker's packet size of {largest}")
        # Not the client's own timeout: before Python 3.12 its `wait_for` can swallow a cancellation.
        async with asyncio.timeout(TIMEOUT), self._turn:
            self._answers.refusal = ""
            await self._client.publish(topic, payload, qos, retain, timeout=math.inf)
            if self._answers.refusal:
                raise RefusedError(self._answers.refusal)

    async def find_retained(self, pattern: str, on_topic: Callable[[str], None]) -> None:
        divert(self._client, pattern, on_topic)
        async with asyncio.timeout(TIMEOUT):
            await self._client.subscribe(pattern, timeout=math.inf)

    async def listen(self, topic: str, on_message: Callable[[bytes, bool], Awaitable[None]]) -> None:
        self._on_message = on_message
        await self._client.subscribe(topic, options=SubscribeOptions(qos=1, retainAsPublished=True))

    async def serve(self, work: Callable[["Link"], Awaitable[None]]) -> None:
        """Connect and do `work` until the connection fails or the task is cancelled."""
        try:
            async with self._client:
                send_at_once(self._client)
                try:
                    await self._until_lost(work)
                except asyncio.CancelledError:
                    await self._farewell()
                    raise
                except Exception:
                    await self._sever()
                    raise
        except MqttConnectError as error:
            raise UnavailableError(f"the broker refused the connection: {error.rc}", refused=True) from None
        except (aiomqtt.MqttError, OSError) as error:
            raise UnavailableError(explain(error)) from None
        finally:
            await self._sever()

    async def _until_lost(self, work: Callable[["Link"], Awaitable[None]]) -> None:
        tasks = [asyncio.ensure_future(work(self)), asyncio.create_task(self._watch())]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def _watch(self) -> None:
        """The client tells of a lost connection only to those who wait for messages."""
        with suppress(aiomqtt.MqttError):
            async for message in self._client.messages:
                if self._on_message and message.payload:  # an empty one only clears a retained message
                    await self._on_message(bytes(message.payload), message.retain)
        raise UnavailableError(LOST)

    async def _farewell(self) -> None:
        """A broker drops the will at an orderly disconnect, so say the same first, or else cut the line."""
        try:
            async with asyncio.timeout(CLOSING_SECONDS / 2):
                await self.publish(self._status_topic, OFFLINE, qos=1, retain=True)
        except (aiomqtt.MqttError, OSError, RefusedError):
            await self._sever()

    async def _sever(self) -> None:
        await asyncio.sleep(0)  # lets it finish registering the socket with the loop
        sever(self._client)
