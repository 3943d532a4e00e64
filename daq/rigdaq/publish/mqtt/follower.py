"""The follower that publishes to an MQTT broker: readings and status live, results and events by cursor."""

import time
from collections.abc import Collection
from pathlib import Path

from rigdaq.commands.gateway import CommandGateway
from rigdaq.network.failures import UnavailableError
from rigdaq.network.mqtt_client import client_name
from rigdaq.network.tls import tls_context
from rigdaq.publish.cursor import Cursor
from rigdaq.publish.host import Feed, Health
from rigdaq.publish.mqtt.commands import MqttCommands
from rigdaq.publish.mqtt.link import LOST, Link, ask_largest_packet
from rigdaq.publish.mqtt.messages import ReadingsFormat, payload, record_payload, topic
from rigdaq.publish.mqtt.metadata import describe, discovery_topic
from rigdaq.publish.mqtt.refusals import Refusals, RefusedError, TooLargeError
from rigdaq.publish.outage import Outage
from rigdaq.rig.servers import MqttPublishing, secret

STATUS_SECONDS = 5.0
SUBSCRIBERS_RETURN_SECONDS = 2.0  # a broker that has restarted has lost its subscribers too
_LONGEST_LAG_SECONDS = 30.0  # on a link too slow for the readings, skip rather than fall further behind
_ROWS_A_READ = 32
_HANG_UPS = 3  # in a row while `meta` is on its way; fewer may be a bad line


class MqttFollower:
    name = "mqtt"

    def __init__(
        self,
        rig_name: str,
        settings: MqttPublishing,
        folder: Path,
        console: CommandGateway | None = None,
        differences: Collection[str] = (),
    ) -> None:
        self._commands = (
            MqttCommands(console, settings.control)
            if console and (settings.commands or settings.control)
            else None
        )
        self.destination = f"the MQTT broker at {settings.url}"
        self.progress = 0
        self._settings = settings
        self._password = secret(settings.password_env)
        self._tls = None
        if settings.url.startswith("mqtts"):
            self._tls = tls_context("mqtt", folder, settings.ca_file, settings.cert_file, settings.key_file)
        self._topics = {
            leaf: topic(rig_name, leaf)
            for leaf in ("readings", "status", "events", "results", "command", "reply")
        }
        self._client_name = client_name()
        self._cursor = Cursor(f"mqtt {settings.url}", ("events", "results"))
        self._outage = Outage(self.name, self.destination, self._password)
        self._refusals = Refusals(self.destination)
        self._just_refused = False
        self._differences = differences
        self._largest_packet: int | None = None
        self._tries_of_meta = 0  # in a row, without an answer
        self._ghosts: set[str] = set()  # Home Assistant's topics of channels that the rig no longer has
        self._last_frame: int | None = None
        self._connected = False
        self._status_due = 0.0
        self._status_settled = False

    def health(self) -> Health:
        reason = self._outage.reason or self._refusals.reason
        return Health(ok=not reason, reason=reason, behind=self._cursor.behind)

    def drained(self, feed: Feed) -> bool:
        self._cursor.refresh(feed.journal)
        if self._cursor.behind:
            return False
        if self._outage.reason and not self._connected:
            return True
        status_sent = self._status_settled and not feed.state_changes
        return status_sent and (self._last_frame or 0) >= feed.journal.last_id("frames")

    async def run(self, feed: Feed) -> None:
        run = feed.journal.run()
        readings = ReadingsFormat(run.layout)
        # Called again after a fault, it goes on with the newest reading, as after an outage.
        self._last_frame = run.first_frame - 1 if self._last_frame is None else self._newest(feed)
        try:
            while True:
                self._cursor.refresh(feed.journal)
                link = Link(
                    self._settings,
                    self._password,
                    self._tls,
                    self._client_name,
                    self._topics["status"],
                    listens=bool(self._commands),
                    largest_packet=self._largest_packet,
                )
                try:
                    await link.serve(lambda link: self._follow(link, feed, readings))
                except UnavailableError as error:
                    was_connected, self._connected = self._connected, False
                    if self._just_refused:  # Mosquitto 2.0.11 hangs up after a refusal, which is no outage
                        self._just_refused = False
                        continue
                    if str(error) != LOST:
                        self._tries_of_meta = 0
                    elif was_connected and await self._learns_packet_size():
                        continue
                    self._cursor.save_if_due(feed.journal, 0)
                    await self._outage.sit_out(error, feed, self._cursor)
        finally:
            self._cursor.save(feed.journal)

    async def _learns_packet_size(self) -> bool:
        """Whether a broker that hung up states a limit that was not known."""
        if self._commands:
            return False  # the link speaks MQTT 5 itself
        largest = await ask_largest_packet(self._settings, self._password, self._tls)
        if largest in (None, self._largest_packet):
            return False
        self._largest_packet = largest
        return True

    async def _offer(
        self, link: Link, feed: Feed, name: str, message: bytes, *, qos: int = 1, retain: bool = False
    ) -> bool:
        """Returns whether the message is dealt with: delivered, or named as too large ever to be."""
        if not self._refusals.is_due(name):
            return False
        try:
            await link.publish(name, message, qos=qos, retain=retain)
        except RefusedError as error:
            self._refusals.add(name, error, feed)
            if isinstance(error, TooLargeError):
                return True
            self._just_refused = True
            return False
        if qos:
            self._just_refused = False
        self._refusals.remove(name)
        return True

    async def _describe(self, link: Link, feed: Feed) -> None:
        run = feed.journal.run()
        messages = dict(describe(run, self._settings.home_assistant, self._differences))
        meta = topic(run.rig, "meta")
        if self._tries_of_meta >= _HANG_UPS:
            why = f"the broker hangs up on its {len(messages[meta])} bytes; they may be over its packet size"
            self._refusals.add(meta, TooLargeError(why), feed)
        else:
            self._tries_of_meta += 1
            await self._offer(link, feed, meta, messages[meta], retain=True)
            self._tries_of_meta = 0
        del messages[meta]

        def note(name: str) -> None:
            if name not in messages:
                self._ghosts.add(name)

        if self._settings.home_assistant:
            await link.find_retained(discovery_topic(run.rig, "+"), note)
        for name, message in messages.items():
            await self._offer(link, feed, name, message, retain=True)

    async def _follow(self, link: Link, feed: Feed, readings: ReadingsFormat) -> None:
        self._connected, self._status_due = True, 0.0
        if commands := self._commands:

            async def reply(message: bytes, retained: bool) -> None:
                answer = await commands.answer(message, retained, feed.tell)
                await self._offer(link, feed, self._topics["reply"], payload(answer))

            await link.listen(self._topics["command"], reply)
        await self._describe(link, feed)
        backlog_due = level_at = time.monotonic()
        if self._outage.reason:
            backlog_due += SUBSCRIBERS_RETURN_SECONDS
            self._last_frame = self._newest(feed)
            feed.state_changes.clear()
        while True:
            while self._ghosts:  # an empty message makes Home Assistant remove the sensor
                await self._offer(link, feed, self._ghosts.pop(), b"", retain=True)
            await self._send_status(link, feed)
            more = await self._send_readings(link, feed, readings)
            now = time.monotonic()
            if not more:
                level_at = now
            elif now - level_at > _LONGEST_LAG_SECONDS:
                self._last_frame = self._newest(feed)
            if now >= backlog_due:
                more |= await self._send_records(link, feed)
                self._outage.end(feed)
            if not more:
                due = self._status_due if now >= backlog_due else min(self._status_due, backlog_due)
                await feed.wait(due - time.monotonic())

    def _newest(self, feed: Feed) -> int:
        return max(self._last_frame or 0, feed.journal.last_id("frames") - 1)

    async def _send_status(self, link: Link, feed: Feed) -> None:
        while feed.state_changes or time.monotonic() >= self._status_due:
            self._status_settled = False
            status = feed.state_changes.popleft() if feed.state_changes else feed.status
            message = payload({**status, "online": True})
            await self._offer(link, feed, self._topics["status"], message, retain=True)
            self._status_due, self._status_settled = time.monotonic() + STATUS_SECONDS, True

    async def _send_readings(self, link: Link, feed: Feed, readings: ReadingsFormat) -> bool:
        """Returns whether more are waiting, as `_send_records` does."""
        rows = feed.journal.frames_after(self._last_frame or 0, _ROWS_A_READ)
        for row in rows:
            await self._offer(link, feed, self._topics["readings"], readings.payload(row), qos=0)
            self._last_frame = row.id
            self.progress += 1
        return len(rows) == _ROWS_A_READ

    async def _send_records(self, link: Link, feed: Feed) -> bool:
        journal, cursor = feed.journal, self._cursor
        cursor.refresh(journal)
        more = False
        for stream, confirmed in cursor.confirmed.items():
            if not self._refusals.is_due(self._topics[stream]):
                continue
            if gap := confirmed.oldest_gap(cursor.last[stream]):
                read = journal.events_after if stream == "events" else journal.results_after
                rows = read(gap[0], _ROWS_A_READ)
                for row in rows:
                    if not await self._offer(link, feed, self._topics[stream], record_payload(row)):
                        break
                    cursor.confirm(stream, gap[0], row.id)
                    self.progress += 1
                if not rows:  # somebody deleted them after they were counted
                    cursor.confirm(stream, *gap)
                more = True
        cursor.save_if_due(journal, 0)
        return more and cursor.behind > 0
