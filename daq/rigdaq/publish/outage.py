"""Losing a server and finding it again: one notice for each, and the pauses between attempts."""

import time

from rigdaq.base.records import Notice
from rigdaq.network.failures import UnavailableError
from rigdaq.publish.cursor import Cursor
from rigdaq.publish.host import Feed

FIRST_PAUSE = 0.25


LONGEST_PAUSE = 3.0


REFUSED_PAUSES = (2.0, 30.0)  # the first and the longest, when somebody has to put a setting right


class Outage:
    def __init__(self, kind: str, destination: str, *secrets: str | None) -> None:
        self.reason = ""  # empty while all is well
        self._kind = kind
        self._destination = destination
        self._secrets = [secret for secret in secrets if secret]
        self._pause = 0.0

    def quotable(self, text: str) -> str:
        """A server's words as one short line. Some proxies repeat the credentials in theirs."""
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return " ".join("".join(c if c.isprintable() else " " for c in text[:300]).split())

    async def sit_out(self, error: UnavailableError, feed: Feed, cursor: Cursor) -> None:
        """Report the loss if it is new, and return when the next attempt is due."""
        known, self.reason = self.reason, self.quotable(str(error))
        if not known:
            message = f"cannot publish to {self._destination}: {self.reason}; the journal keeps the data"
            feed.tell(Notice(self._kind, message, "error" if error.refused else "warning"))
        first, longest = REFUSED_PAUSES if error.refused else (FIRST_PAUSE, LONGEST_PAUSE)
        self._pause = min(max(2 * self._pause, first), longest)
        began = time.monotonic()
        while True:
            pause = max(error.retry_after, first if feed.stopping else self._pause)
            if (left := began + pause - time.monotonic()) <= 0:
                return
            await feed.wait(left)
            cursor.refresh(feed.journal)

    def end(self, feed: Feed) -> None:
        if self.reason:
            self.reason, self._pause = "", 0.0
            feed.tell(Notice(self._kind, f"publishing to {self._destination} again"))
