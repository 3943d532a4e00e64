"""The topics that a broker does not take. Each is named once, and holds up no other."""

import time

from rigdaq.base.records import Notice
from rigdaq.publish.host import Feed

RETRY_SECONDS = 30.0  # somebody has to put the broker's settings right first


class RefusedError(Exception):
    """The broker does not take this message, though the connection is sound."""


class TooLargeError(RefusedError):
    """The message itself is at fault, so sending it again is of no use."""


def _family(topic: str) -> str:
    """Home Assistant has a topic for each channel, and a broker treats them alike."""
    return "homeassistant/#" if topic.startswith("homeassistant/") else topic


class Refusals:
    def __init__(self, destination: str) -> None:
        self.reason = ""  # empty while all is well; any thread may read it
        self._destination = destination
        self._reasons: dict[str, str] = {}
        self._retry_at: dict[str, float] = {}

    def add(self, topic: str, error: RefusedError, feed: Feed) -> None:
        topic = _family(topic)
        is_known = topic in self._reasons
        self._reasons[topic] = str(error)
        if not isinstance(error, TooLargeError):
            self._retry_at[topic] = time.monotonic() + RETRY_SECONDS
        self._sum_up()
        if not is_known:
            feed.tell(Notice("mqtt", f"{self._destination} does not take {topic}: {error}", "error"))

    def remove(self, topic: str) -> None:
        if self._reasons.pop(_family(topic), None):
            self._sum_up()

    def is_due(self, topic: str) -> bool:
        return time.monotonic() >= self._retry_at.get(_family(topic), 0.0)

    def _sum_up(self) -> None:
        named = [f"{topic}: {reason}" for topic, reason in self._reasons.items()]
        others = f" (and {len(named) - 1} more topics)" if len(named) > 1 else ""
        self.reason = named[0] + others if named else ""
