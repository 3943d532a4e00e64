"""The MQTT client, as the publisher and the MQTT driver both set it up."""

import logging
import secrets
import ssl
from typing import Any
from urllib.parse import urlsplit

import aiomqtt

from rigdaq.rig.servers import Mqtt

_KEEPALIVE = 15
# The client would log every failed attempt; the daemon reports an outage once.
_SILENT = logging.Logger("rigdaq.mqtt", logging.CRITICAL + 1)


def client_name() -> str:
    return f"rigdaq-{secrets.token_hex(8)}"


def make_client(
    broker: Mqtt, password: str | None, tls: ssl.SSLContext | None, **options: Any
) -> aiomqtt.Client:
    url = urlsplit(broker.url)
    return aiomqtt.Client(
        url.hostname or "",
        url.port or (8883 if tls else 1883),
        username=broker.username,
        password=password,
        tls_context=tls,
        keepalive=_KEEPALIVE,
        logger=_SILENT,
        **options,
    )


def sever(client: aiomqtt.Client) -> None:
    """aiomqtt cannot close without the broker's help, and leaves a socket open if CONNECT times out."""
    client._client._sock_close()
