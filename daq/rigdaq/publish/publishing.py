"""The daemon's one door to everything that follows the journal."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from rigdaq.publish.console import Console
from rigdaq.publish.host import Follower, FollowerHost, Health
from rigdaq.records import Notice
from rigdaq.rig.servers import Influx, MqttPublishing


class Publishing:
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
        console: Console | None = None,
        others: Sequence[Follower] = (),
    ) -> None:
        self.sample_cursors: list[str] = []  # of those that must get every sample
        followers = list(others)
        if influx:
            from rigdaq.publish.influx import InfluxFollower

            followers.append(database := InfluxFollower(influx, folder))
            self.sample_cursors.append(database.cursor_key)
        if mqtt:
            from rigdaq.publish.mqtt import MqttFollower

            followers.append(MqttFollower(rig_name, mqtt, folder, console))
        self._host = FollowerHost(followers, journal, on_notice)

    def start(self) -> None:
        """The journal now exists, and its latest run is the live one."""
        self._host.start()

    def wake(self) -> None:
        """The journal has new rows."""
        self._host.wake()

    def set_status(self, status: dict[str, Any]) -> None:
        self._host.set_status(status)

    def health(self) -> dict[str, Health]:
        return self._host.health()

    def stop(self, patience: float) -> list[str]:
        """Drain, until `patience` seconds pass without progress. Returns a sentence for each backlog left."""
        return self._host.stop(patience)
