"""The thread of the journal's followers. It runs on real time, and the daemon never waits for it."""

import asyncio
import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NotRequired, Protocol, TypedDict

from rigdaq.base.errors import RigdaqError
from rigdaq.base.records import Notice
from rigdaq.journal.reader import JournalReader
from rigdaq.publish.abandonable import Abandonable

RESTART_SECONDS = 5.0
CLOSING_SECONDS = 1.0  # what a cancelled follower gets to say goodbye

_log = logging.getLogger(__name__)


class Health(TypedDict):
    ok: bool
    reason: str
    behind: int  # rows of the journal that are still to be sent
    refused: NotRequired[int]  # rows that the server would not have, if there are any


class Feed:
    """What one follower sees of the daemon."""

    def __init__(self, path: Path, on_notice: Callable[[Notice], None]) -> None:
        self.status: dict[str, Any] = {"state": "starting", "reason": ""}
        self.state_changes: deque[dict[str, Any]] = deque(maxlen=32)
        self.stopping = False
        self.news = asyncio.Event()
        self._path = path
        self._on_notice = on_notice
        self._journal: JournalReader | None = None

    @property
    def journal(self) -> JournalReader:
        if self._journal is None:
            self._journal = JournalReader(self._path)
        return self._journal

    def tell(self, notice: Notice) -> None:
        try:
            self._on_notice(notice)
        except Exception:
            _log.exception("could not report: %s", notice.message)

    async def wait(self, seconds: float) -> None:
        """Until a commit, a change of state or the request to stop, and no longer than `seconds`."""
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self.news.wait()
        self.news.clear()

    def close(self) -> None:
        if self._journal is not None:
            self._journal.close()


class Follower(Protocol):
    name: str  # its key in the health table, and the kind of its notices
    destination: str  # for people
    progress: int  # grows whenever something is delivered

    async def run(self, feed: Feed) -> None:
        """Follow until cancelled. Called again after an exception."""

    def drained(self, feed: Feed) -> bool:
        """Whether nothing is left that is worth waiting for at the end of a run."""

    def health(self) -> Health:
        """Called from any thread, so it does no I/O."""


class FollowerHost:
    def __init__(
        self, followers: Sequence[Follower], journal: Path, on_notice: Callable[[Notice], None]
    ) -> None:
        self._feeds = {follower: Feed(journal, on_notice) for follower in followers}
        self._crashes: dict[Follower, tuple[str, int]] = {}  # the reason, and the progress at the time
        self._thread: threading.Thread | None = None
        self._loop: asyncio.AbstractEventLoop | None = None
        self._stop = asyncio.Event()
        self._patience = 0.0

    def start(self) -> None:
        """The journal now exists, and its latest run is the live one."""
        if not self._feeds or self._thread:
            return
        # The plain class, since the daemon may have set a policy that makes loops on virtual time.
        self._loop = loop = asyncio.SelectorEventLoop()
        loop.set_default_executor(Abandonable())
        # Only the debris of broken connections ends up here; `_keep_running` reports real faults.
        loop.set_exception_handler(lambda _, context: _log.debug("%s", context["message"]))
        self._thread = threading.Thread(target=self._work, args=(loop,), name="publish", daemon=True)
        self._thread.start()

    def wake(self) -> None:
        """The journal has new rows."""
        self._call(self._announce)

    def set_status(self, status: dict[str, Any]) -> None:
        changed = False
        for feed in self._feeds.values():
            changed = status["state"] != feed.status["state"]
            feed.status = dict(status)
            if changed:
                feed.state_changes.append(feed.status)
        if changed:
            self.wake()

    def health(self) -> dict[str, Health]:
        return {follower.name: self._health(follower) for follower in self._feeds}

    def stop(self, patience: float) -> list[str]:
        """Drain, until `patience` seconds pass without progress. Returns a sentence for each backlog left."""
        if self._thread is None:
            return []
        self._patience = patience
        self._call(self._stop.set)
        self._thread.join()
        return [
            f"{follower.destination} has not received {health['behind']} of the journal's rows"
            f" ({health['reason'] or 'no answer in time'}); they go at the next run"
            for follower in self._feeds
            if (health := self._health(follower))["behind"]
        ]

    def _health(self, follower: Follower) -> Health:
        health = follower.health()
        reason, progress = self._crashes.get(follower, ("", -1))
        if progress == follower.progress:
            return Health(ok=False, reason=reason, behind=health["behind"])
        return health

    def _call(self, callback: Callable[[], None]) -> None:
        if self._loop is not None:
            with suppress(RuntimeError):  # the loop has closed
                self._loop.call_soon_threadsafe(callback)

    def _announce(self) -> None:
        for feed in self._feeds.values():
            feed.news.set()

    def _work(self, loop: asyncio.AbstractEventLoop) -> None:
        with asyncio.Runner(loop_factory=lambda: loop) as runner:
            runner.run(self._host_all())

    async def _host_all(self) -> None:
        await asyncio.gather(*(self._host(follower, feed) for follower, feed in self._feeds.items()))

    async def _host(self, follower: Follower, feed: Feed) -> None:
        task = asyncio.create_task(self._keep_running(follower, feed))
        await self._stop.wait()
        feed.stopping = True
        feed.news.set()
        await self._drain(follower, feed)
        while not task.done():
            task.cancel()
            await asyncio.wait([task], timeout=CLOSING_SECONDS)
        feed.close()

    async def _keep_running(self, follower: Follower, feed: Feed) -> None:
        while True:
            try:
                await follower.run(feed)
                return
            except Exception as error:
                self._report_crash(follower, feed, error)
            await asyncio.sleep(RESTART_SECONDS)

    async def _drain(self, follower: Follower, feed: Feed) -> None:
        progress, since = follower.progress, time.monotonic()
        while True:
            await asyncio.sleep(0.02)
            try:
                if follower.drained(feed):
                    return
            except Exception as error:
                self._report_crash(follower, feed, error)
                return
            if follower.progress != progress:
                progress, since = follower.progress, time.monotonic()
            elif time.monotonic() - since >= self._patience:
                return

    def _report_crash(self, follower: Follower, feed: Feed, error: Exception) -> None:
        while isinstance(error, ExceptionGroup):
            error = error.exceptions[0]
        reason = str(error) if isinstance(error, RigdaqError) else f"internal error: {error!r}"
        repeated = self._crashes.get(follower, ("", 0))[0] == reason
        self._crashes[follower] = (reason, follower.progress)
        if not repeated:
            _log.debug("%s failed", follower.name, exc_info=error)
            message = f"{follower.destination}: {reason}; trying again every {RESTART_SECONDS:g} s"
            feed.tell(Notice(follower.name, message, "error"))
