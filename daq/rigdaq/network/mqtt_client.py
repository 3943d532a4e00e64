"""The MQTT client, as the publisher and the MQTT driver both set it up."""

import asyncio
import logging
import secrets
import ssl
from collections.abc import Callable
from contextlib import suppress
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


class Answers:
    """What an MQTT 5 broker says in its acknowledgements. aiomqtt passes none of it on."""

    def __init__(self, client: aiomqtt.Client) -> None:
        self.largest_packet: int | None = None  # bytes
        self.refusal = ""  # of a PUBLISH; whoever reads it clears it
        paho: Any = client._client
        connected, published = paho.on_connect, paho.on_publish

        def on_connect(source: Any, data: Any, flags: Any, reason: Any, properties: Any) -> None:
            self.largest_packet = getattr(properties, "MaximumPacketSize", None)
            connected(source, data, flags, reason, properties)

        def on_publish(source: Any, data: Any, number: int, reason: Any, properties: Any) -> None:
            if reason.is_failure:
                self.refusal = str(reason).lower()
            published(source, data, number, reason, properties)

        paho.on_connect, paho.on_publish = on_connect, on_publish


def divert(client: aiomqtt.Client, pattern: str, on_topic: Callable[[str], None]) -> None:
    """Report the topics of retained messages at once. A flood of them would overflow the client's queue."""

    def on_message(_client: Any, _data: Any, message: Any) -> None:
        if message.retain and message.payload:
            on_topic(message.topic)

    client._client.message_callback_add(pattern, on_message)


def send_at_once(client: aiomqtt.Client) -> None:
    """From now on, wait for the socket only if it is full. aiomqtt always waits, which costs several system calls a message.

    Only for a client that has connected, since until then another thread writes too.
    """
    paho: Any = client._client
    when_writable, loop = paho.on_socket_register_write, asyncio.get_running_loop()

    def send(source: Any, data: Any, socket: Any) -> None:
        with suppress(OSError):  # aiomqtt then meets it too, and reports it
            if paho.socket() is socket:
                paho.loop_write()
        if paho.socket() is socket and paho.want_write():
            when_writable(source, data, socket)

    paho.on_socket_register_write = lambda source, data, socket: loop.call_soon(send, source, data, socket)


def sever(client: aiomqtt.Client) -> None:
    """aiomqtt cannot close without the broker's help, and leaves a socket open if CONNECT times out."""
    client._client._sock_close()
