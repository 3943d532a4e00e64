"""The latest status of every bench on one MQTT broker. It subscribes, and never publishes."""

import asyncio
import json
import time
from pathlib import Path
from typing import Any

import aiomqtt

from rigdaq.network.failures import explain
from rigdaq.network.mqtt_client import client_name, make_client, sever
from rigdaq.network.tls import tls_context
from rigdaq.publish.mqtt.messages import topic
from rigdaq.rig.servers import Mqtt, secret

_RETRY_SECONDS = 3.0
_MOST_BENCHES = 2000  # with the next, it bounds the memory that a broker can take
_MOST_BYTES = 8192


class BrokerWatch:
    def __init__(self, settings: Mqtt, folder: Path) -> None:
        """Raises InputError for a missing secret or certificate."""
        self.url = settings.url
        self.problem = "connecting"  # empty while it is connected
        self.statuses: dict[str, tuple[float, dict[str, Any]]] = {}  # by bench, with when it was heard
        self._settings, self._password = settings, secret(settings.password_env)
        self._tls = None
        if settings.url.startswith("mqtts"):
            self._tls = tls_context("mqtt", folder, settings.ca_file, settings.cert_file, settings.key_file)

    async def run(self) -> None:
        while True:
            client = make_client(self._settings, self._password, self._tls, identifier=client_name())
            try:
                async with client:
                    await client.subscribe(topic("+", "status"))
                    self.problem = ""
                    async for message in client.messages:
                        self._hear(message.topic.value.split("/")[1], bytes(message.payload))
            except (aiomqtt.MqttError, OSError) as error:
                self.problem = explain(error) or "the connection was lost"
            finally:
                sever(client)
            await asyncio.sleep(_RETRY_SECONDS)

    def _hear(self, name: str, payload: bytes) -> None:
        if not payload:  # somebody has cleared a retired bench's status
            self.statuses.pop(name, None)
        elif name in self.statuses or len(self.statuses) < _MOST_BENCHES:
            self.statuses[name] = time.monotonic(), _status(payload)


def _status(payload: bytes) -> dict[str, Any]:
    try:
        status = json.loads(payload) if len(payload) <= _MOST_BYTES else None
    except (ValueError, RecursionError):
        status = None
    return status if isinstance(status, dict) else {"online": True, "reason": "Its status cannot be read."}
