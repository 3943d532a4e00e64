"""All who follow a run from outside: the alerts, the live page and the publishers."""

import asyncio
import logging
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from rigdaq.analysis.downloads import render_download
from rigdaq.base.records import Event, Notice
from rigdaq.commands.gateway import CommandGateway
from rigdaq.publish.alerts import Alerter, destinations
from rigdaq.publish.heartbeat import Heartbeat, heartbeat_address
from rigdaq.publish.host import Follower, FollowerHost
from rigdaq.rig.rig import Rig
from rigdaq.rig.servers import Influx, MqttPublishing
from rigdaq.web.follower import WebFollower

log = logging.getLogger("rigdaq")

_PUBLISHER_PATIENCE = 5.0
_ALERT_PATIENCE = 30.0


class Publishing(FollowerHost):
    """The followers that a rig file asks for. Raises InputError for a missing secret or certificate.

    Any thread may call the methods, and only `stop` blocks. `on_notice` is called from the followers' thread.
    """

    def __init__(
        self,
        rig_name: str,
        journal: Path,
        *,
        influx: Influx | None,
        mqtt: MqttPublishing | None,
        folder: Path,
        on_notice: Callable[[Notice], None],
        console: CommandGateway | None = None,
        others: Sequence[Follower] = (),
        differences: Collection[str] = (),
    ) -> None:
        self.sample_cursors: list[str] = []  # of those that must get every sample
        followers = list(others)
        if influx:
            from rigdaq.publish.influx.follower import InfluxFollower

            followers.append(database := InfluxFollower(influx, folder))
            self.sample_cursors.append(database.cursor_key)
        if mqtt:
            from rigdaq.publish.mqtt.follower import MqttFollower

            followers.append(MqttFollower(rig_name, mqtt, folder, console, differences))
        super().__init__(followers, journal, on_notice)


class Publishers:
    """`on_notice` is called from other threads."""

    def __init__(self, rig: Rig, worker: Executor, on_notice: Callable[[Notice], None]) -> None:
        self._rig, self._worker, self._on_notice = rig, worker, on_notice
        self.alerter: Alerter | None = None
        self._heartbeat: Heartbeat | None = None
        self.web: WebFollower | None = None
        self._publishing: Publishing | None = None

    def gather(self, journal: Path, console: CommandGateway, so_far: list[Event]) -> Publishing:
        """The alerts come first, so that they can tell of a failure in the rest."""
        rig = self._rig
        if rig.alerts:
            self.alerter = Alerter(rig.name, destinations(rig.alerts), self._worker, self._on_notice)
            for event in so_far:
                self.alerter.tell(event)
            if address := heartbeat_address(rig.alerts):
                self._heartbeat = Heartbeat(address, rig.alerts.heartbeat_period, self._on_notice)
        self.web = WebFollower(rig.web, console, rig.period, render_download) if rig.web else None
        self._publishing = Publishing(
            rig.name,
            journal,
            influx=rig.influx,
            mqtt=rig.mqtt,
            folder=rig.path.parent,
            on_notice=self._on_notice,
            console=console,
            others=[self.web] if self.web else [],
            differences=[name for name, channel in rig.channels.items() if channel.is_difference],
        )
        return self._publishing

    def tell(self, event: Event) -> None:
        if self.alerter:
            self.alerter.tell(event)

    def sampled(self) -> None:
        if self._heartbeat:
            self._heartbeat.sampled()

    def set_status(self, status: dict[str, Any]) -> None:
        if self._publishing:
            self._publishing.set_status(status)

    def health(self) -> dict[str, Any]:
        return self._publishing.health() if self._publishing else {}

    async def drain(self) -> None:
        """Let the publishers send the rest of a journal that has been closed."""
        if self._publishing:
            for sentence in await asyncio.to_thread(self._publishing.stop, _PUBLISHER_PATIENCE):
                log.warning(sentence)

    async def close(self) -> None:
        if self._heartbeat:
            self._heartbeat.close()
        if self.web:
            self.web.close()
        if self.alerter:
            for sentence in await asyncio.to_thread(self.alerter.close, _ALERT_PATIENCE):
                log.warning(sentence)
