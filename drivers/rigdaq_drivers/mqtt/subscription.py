"""One connection to a broker, which hands on each message as it arrives."""

import asyncio
import math
import ssl
from collections.abc import Callable
from contextlib import suppress

import aiomqtt
from aiomqtt.exceptions import MqttConnectError

from rigdaq.acquisition.driver import DeviceError
from rigdaq.acquisition.frame import Quality
from rigdaq.network.failures import explain
from rigdaq.network.mqtt_client import client_name, make_client, sever
from rigdaq.rig.servers import Mqtt

TIMEOUT = 4.0


class Subscription:
    def __init__(
        self,
        broker: Mqtt,
        password: str | None,
        tls: ssl.SSLContext | None,
        deliver: Callable[[aiomqtt.Message], None],
    ) -> None:
        class Handover(asyncio.Queue[aiomqtt.Message]):
            """Holds nothing. The client fills a real queue faster than a task can empty it."""

            def put_nowait(self, item: aiomqtt.Message) -> None:
                deliver(item)

        self._url = broker.url
        self._client = make_client(
            broker, password, tls, identifier=client_name(), timeout=TIMEOUT, queue_type=Handover
        )
        self._connecting: asyncio.Task[aiomqtt.Client] | None = None
        self._watching: asyncio.Task[None] | None = None

    @property
    def alive(self) -> bool:
        return self._watching is not None and not self._watching.done()

    async def open(self, topics: list[str]) -> None:
        try:
            # The client connects in a thread, which would go on after a cancellation and leave its socket open.
            self._connecting = asyncio.create_task(self._client.__aenter__())
            await asyncio.shield(self._connecting)
            self._watching = asyncio.create_task(self._watch())
            if topics:
                await self._subscribe(topics)
        except MqttConnectError as error:
            raise DeviceError(f"{self._url} refused the connection: {error.rc}", Quality.REFUSED) from None
        except (aiomqtt.MqttError, OSError) as error:
            raise DeviceError(f"{self._url}: {explain(error)}") from None

    async def close(self) -> None:
        if self._watching:
            self._watching.cancel()
        if self._connecting:
            self._connecting.add_done_callback(self._sever)
        await asyncio.sleep(0)

    async def _subscribe(self, topics: list[str]) -> None:
        # Not the client's own timeout: before Python 3.12 its `wait_for` can swallow a cancellation.
        async with asyncio.timeout(TIMEOUT):
            codes = await self._client.subscribe([(topic, 0) for topic in topics], timeout=math.inf)
        for topic, code in zip(topics, codes, strict=False):
            if code != 0:
                raise DeviceError(f'{self._url} refused the subscription to "{topic}"', Quality.REFUSED)

    async def _watch(self) -> None:
        """The client tells of a lost connection only to those who wait for messages."""
        with suppress(aiomqtt.MqttError):
            await anext(self._client.messages)

    def _sever(self, connecting: "asyncio.Task[aiomqtt.Client]") -> None:
        """With no will, there is nothing to say before leaving."""
        if not connecting.cancelled():
            connecting.exception()  # it has been reported, or nobody waits for it any more
        sever(self._client)
