"""The latest message of each topic, for as long as it is fresh."""

import asyncio
import math
import ssl
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import aiomqtt
from pydantic import Field, StrictBool, field_validator

from rigdaq.acquisition.driver import DeviceError, Driver, NoKeys, Reading, Setup, Terminal
from rigdaq.acquisition.frame import Quality
from rigdaq.base.errors import InputError
from rigdaq.network.tls import tls_context
from rigdaq.rig.quantities import Duration
from rigdaq.rig.section import Section
from rigdaq.rig.servers import Mqtt, secret
from rigdaq_drivers.mqtt.payload import reading_in
from rigdaq_drivers.mqtt.subscription import Subscription

FIRST_MESSAGE_SECONDS = 3.0
_SHOWN_BYTES = 300


class DeviceKeys(Mqtt):
    """An instrument that already publishes to an MQTT broker."""

    stale_after: Duration = 60.0
    """How long a message counts as the current value. Shorter is stricter; choose two or three of the
    sensor's intervals."""


class ChannelKeys(Section):
    topic: str = Field(min_length=1, max_length=1000)
    """The one topic that carries the value, without wildcards."""
    field: str | None = Field(None, min_length=1, max_length=200)
    """A dotted path into a JSON payload, such as `"gas.O2"`; `cells.0` is a list's first item, and keys such
    as `PM2.5` work. Without it the payload is a plain number."""
    suffix: str | None = Field(None, min_length=1, max_length=20)
    """The unit that the sensor writes after its number, such as `"hPa"`; any other is garbled. By default
    `°C`, `degC` and `%` pass. It converts nothing, so `unit` must say the same."""
    stale_after: Duration | None = None
    """How long a message counts as this channel's current value, such as `"5 min"`. By default it is the
    device's."""
    retained: StrictBool = False
    """With `true`, the message that the broker had stored is used, although it may be days old."""

    @field_validator("topic")
    @classmethod
    def _names_one_topic(cls, topic: str) -> str:
        if "+" in topic or "#" in topic:
            raise ValueError("a channel has one topic, so it cannot hold the wildcards + and #")
        if not topic.isprintable():
            raise ValueError("a topic cannot hold a control character")
        return topic


@dataclass
class _Latest:
    keys: ChannelKeys
    stale_after: float
    reading: float | Quality | None = None
    heard_at: float = -math.inf
    last_message: str = "none yet"

    def take(self, payload: bytes, retained: bool, now: float) -> None:
        self.last_message = ("retained: " if retained else "") + repr(payload[:_SHOWN_BYTES])[1:]
        if retained and not self.keys.retained:
            return
        reading = reading_in(payload, self.keys.field, self.keys.suffix)
        # A broker replays its retained message at every reconnection, which makes it no younger.
        if reading is not None and not (retained and repr(reading) == repr(self.reading)):
            self.reading, self.heard_at = reading, now

    def at(self, now: float) -> float | Quality:
        if self.reading is None or now - self.heard_at > self.stale_after:
            return Quality.STALE
        return self.reading


class MqttDriver(Driver[DeviceKeys, ChannelKeys, NoKeys]):
    device_keys = DeviceKeys
    channel_keys = ChannelKeys

    def __init__(self, setup: Setup[DeviceKeys, ChannelKeys, NoKeys]) -> None:
        super().__init__(setup)
        self._channels: dict[str, _Latest] = {}
        self._by_topic: dict[str, list[_Latest]] = {}
        for name, keys in setup.channels.items():
            self._channels[name] = latest = _Latest(keys, keys.stale_after or setup.keys.stale_after)
            self._by_topic.setdefault(keys.topic, []).append(latest)
            self.inputs[name] = Terminal(f"{keys.topic} {keys.field}" if keys.field else keys.topic)
        self._subscription: Subscription | None = None
        self._all_heard = asyncio.Event()
        self._has_read = False
        self._patience = 0.0
        try:
            self._credentials  # noqa: B018
        except InputError as error:  # only a warning, since `status` and `results` run without the secrets
            setup.warn(("devices", setup.name), f"cannot connect: {error}")

    @cached_property
    def _credentials(self) -> tuple[str | None, ssl.SSLContext | None]:
        keys, table = self.setup.keys, f"devices.{self.setup.name}"
        password = secret(keys.password_env)
        if not keys.url.startswith("mqtts"):
            return password, None
        return password, tls_context(table, self.setup.folder, keys.ca_file, keys.cert_file, keys.key_file)

    async def connect(self) -> None:
        await self.close()
        try:
            self._subscription = Subscription(self.setup.keys, *self._credentials, self._deliver)
        except InputError as error:
            raise DeviceError(str(error), Quality.REFUSED) from None
        await self._subscription.open(list(self._by_topic))
        # A read that follows at once had to connect first. It is a probe, or the device counts as lost anyway,
        # so it can wait in full. A run connects ahead of its first tick, and that tick must not be missed.
        self._patience = FIRST_MESSAGE_SECONDS
        asyncio.get_running_loop().call_soon(self._keep_within_a_tick)

    async def read(self) -> Reading:
        if not self._has_read:
            self._has_read = True
            with suppress(TimeoutError):
                async with asyncio.timeout(self._patience):
                    await self._all_heard.wait()
        if not (self._subscription and self._subscription.alive):
            raise DeviceError(f"{self.setup.keys.url}: the connection was lost")
        now = asyncio.get_running_loop().time()
        return Reading.of([latest.at(now) for latest in self._channels.values()])

    async def inspect(self, channel: str) -> dict[str, str]:
        return {"last message": self._channels[channel].last_message}

    async def close(self) -> None:
        subscription, self._subscription = self._subscription, None
        if subscription:
            await subscription.close()

    def _keep_within_a_tick(self) -> None:
        self._patience = min(FIRST_MESSAGE_SECONDS, self.setup.period / 2)

    def _deliver(self, message: aiomqtt.Message) -> None:
        now = asyncio.get_running_loop().time()
        for latest in self._by_topic.get(message.topic.value, ()):
            latest.take(message.payload, message.retain, now)
        if not self._all_heard.is_set() and all(c.reading is not None for c in self._channels.values()):
            self._all_heard.set()
