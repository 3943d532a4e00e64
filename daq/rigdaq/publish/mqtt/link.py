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
from rigdaq.network.mqtt_client import make_client, sever
from rigdaq.publish.host import CLOSING_SECONDS
from rigdaq.publish.mqtt.messages import OFFLINE
from rigdaq.rig.servers import Mqtt

TIMEOUT = 10.0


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

    async def publish(self, topic: str, payload: bytes, *, qos: int, retain: bool = False) -> None:
        # Not the client's own timeout: before Python 3.12 its `wait_for` can swallow a cancellation.
        async with asyncio.timeout(TIMEOUT):
            await self._client.publish(topic, payload, qos, retain, timeout=math.inf)

    async def listen(self, topic: str, on_message: Callable[[bytes, bool], Awaitable[None]]) -> None:
        self._on_message = on_message
        await self._client.subscribe(topic, options=SubscribeOptions(qos=1, retainAsPublished=True))

    async def serve(self, work: Callable[["Link"], Awaitable[None]]) -> None:
        """Connect and do `work` until the connection fails or the task is cancelled."""
        try:
            async with self._client:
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
        raise UnavailableError("the connection was lost")

    async def _farewell(self) -> None:
        """A broker drops the will at an orderly disconnect, so say the same first, or else cut the line."""
        try:
            async with asyncio.timeout(CLOSING_SECONDS / 2):
                await self.publish(self._status_topic, OFFLINE, qos=1, retain=True)
        except (aiomqtt.MqttError, OSError):
            await self._sever()

    async def _sever(self) -> None:
        await asyncio.sleep(0)  # lets it finish registering the socket with the loop
        sever(self._client)
