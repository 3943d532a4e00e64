"""Which alert goes when. They are fed from memory, since a full disk is one of the things to tell."""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor

from rigdaq.base.records import Event, Notice, local_time
from rigdaq.base.worker import Worker
from rigdaq.publish.alert_delivery import attempt, kind_of
from rigdaq.rig.servers import Alerts, secret

SPACING = 60.0  # seconds between routine messages; what comes meanwhile is sent together
URGENT_SPACING = 1.0
RETRIES = (1.0, 2.0, 5.0, 15.0, 60.0)  # the last repeats
_MAX_EVENTS = 50  # waiting in one outbox
# Each group has an outbox of its own at each destination, so that a trip waits for no other message.
_URGENT_GROUPS = (("trip", "unsafe"), ("end", "crash", "operator"))
_ROUTINE = ("alarm", "device", "timeout", "disk", "sleep")
_RANKS = {"info": 0, "warning": 1, "error": 2, "critical": 3}


def destinations(alerts: Alerts) -> list[str]:
    return [*alerts.urls, *(secret(alerts.urls_env) or "").split()]


def destination_name(number: int, url: str) -> str:
    return f"alert destination {number} ({kind_of(url)})"


class Alerter:
    def __init__(
        self, rig: str, urls: list[str], worker: Executor, on_notice: Callable[[Notice], None]
    ) -> None:
        self._outboxes: list[_Outbox] = []
        for number, url in enumerate(urls, 1):
            destination = _Destination(rig, number, url, on_notice)
            self._outboxes += [_Outbox(destination, kinds, worker) for kinds in (*_URGENT_GROUPS, _ROUTINE)]

    def tell(self, event: Event) -> None:
        for outbox in self._outboxes:
            if event.kind in outbox.kinds:
                outbox.add(event)

    def close(self, patience: float) -> list[str]:
        """Send what is left. Returns a sentence for each destination that did not take it."""
        deadline = time.monotonic() + patience
        for outbox in self._outboxes:
            outbox.finish()
        owed = [outbox.destination.name for outbox in self._outboxes if not outbox.join(deadline)]
        return [f"{name} did not get the last alerts" for name in dict.fromkeys(owed)]


class _Destination:
    def __init__(self, rig: str, number: int, url: str, on_notice: Callable[[Notice], None]) -> None:
        self.name = destination_name(number, url)
        self._rig, self._url, self._on_notice = rig, url, on_notice
        self._works = True
        self._lock = threading.Lock()

    def send(self, batch: list[Event], left_out: int, worker: Executor) -> bool:
        # The end of a long message is cut, so the gravest come first, and of those the newest.
        newest_first = batch[::-1]
        batch = sorted(newest_first, key=_rank, reverse=True)
        worst = batch[0]
        lines = [f"{local_time(event.time_us):%Y-%m-%d %H:%M:%S} {event.message}" for event in batch]
        title = f"{'URGENT ' * (worst.level == 'critical')}{self._rig}: {' '.join(worst.message.split())}"
        try:
            failure = worker.submit(attempt, self._url, title, lines, worst.level, left_out).result()
        except Exception:  # the alert is still owed, and the error's words might quote the address
            failure = "the attempt broke off"
        self._report(failure)
        return not failure

    def _report(self, failure: str) -> None:
        with self._lock:
            if failure and self._works:
                message = f"{self.name} cannot be reached; trying again ({failure})"
                self._on_notice(Notice("alerts", message, "warning"))
            elif not failure and not self._works:
                self._on_notice(Notice("alerts", f"{self.name} works again"))
            self._works = not failure


class _Outbox:
    def __init__(self, destination: _Destination, kinds: tuple[str, ...], worker: Executor) -> None:
        self.destination, self.kinds = destination, kinds
        self._worker = worker
        self._is_urgent = kinds in _URGENT_GROUPS
        self._events: list[Event] = []
        self._left_out = self._failures = 0
        self._closing = self._abandoned = self._sending = False
        self._change = threading.Condition()
        self._thread = threading.Thread(target=self._work, name="alerts", daemon=True)

    def add(self, event: Event) -> None:
        with self._change:
            self._events.append(event)
            self._make_room()
            if self._is_urgent:
                self._failures = 0  # news does not sit out the pause that older messages have earned
            if self._thread.ident is None:
                self._thread.start()
            self._change.notify()

    def finish(self) -> None:
        with self._change:
            self._closing = True
            self._change.notify()

    def join(self, deadline: float) -> bool:
        if self._thread.is_alive():
            self._thread.join(max(deadline - time.monotonic(), 0))
        with self._change:
            self._abandoned = True
            return not (self._events or self._sending)

    def _make_room(self) -> None:
        while len(self._events) > _MAX_EVENTS:  # the oldest of the least important goes
            self._events.remove(min(self._events, key=_rank))
            self._left_out += 1

    def _work(self) -> None:
        if not isinstance(self._worker, Worker):
            self._send_all(self._worker)
            return
        # A Worker keeps Apprise out of the daemon's memory, but runs its jobs in turn. In a shared one,
        # an alert would wait for a report or for another destination.
        with Worker() as own:
            self._send_all(own)

    def _send_all(self, worker: Executor) -> None:
        tried_at = -math.inf
        while self._wait_for_turn(tried_at):
            with self._change:
                batch, left_out = self._events, self._left_out
                self._events, self._left_out, self._sending = [], 0, True
            sent = self.destination.send(batch, left_out, worker)
            tried_at = time.monotonic()
            with self._change:
                has_news = self._is_urgent and self._events
                self._failures = 0 if sent or has_news else self._failures + 1
                self._sending = False
                if not sent:
                    self._events[:0] = batch
                    self._left_out += left_out
                    self._make_room()

    def _wait_for_turn(self, tried_at: float) -> bool:
        """Returns False when nothing more is to be sent."""
        with self._change:
            while not self._abandoned and (self._events or not self._closing):
                pause = URGENT_SPACING if self._is_urgent else SPACING
                if self._closing:
                    pause = RETRIES[0] if self._failures else 0
                elif self._failures:
                    pause = RETRIES[min(self._failures, len(RETRIES)) - 1]
                left = tried_at + pause - time.monotonic()
                if self._events and left <= 0:
                    return True
                self._change.wait(left if self._events else None)
        return False


def _rank(event: Event) -> int:
    return _RANKS[event.level]
