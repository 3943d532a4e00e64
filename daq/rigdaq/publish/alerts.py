"""Alerts through Apprise. They are fed from memory, since a full disk is one of the things to tell."""

import logging
import re
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Executor

from rigdaq.base.errors import InputError
from rigdaq.base.records import Event, Notice, local_time
from rigdaq.rig.servers import Alerts, secret

SPACING = 60.0  # seconds between routine messages; what comes meanwhile is sent together
URGENT_SPACING = 1.0
RETRIES = (1.0, 2.0, 5.0, 15.0, 60.0)  # the last repeats
_MAX_EVENTS = 50  # waiting for one destination
_KINDS = ("trip", "unsafe", "end", "crash", "operator", "alarm", "device", "timeout", "disk", "sleep")
_URGENT = _KINDS[:5]
_RANKS = {"info": 0, "warning": 1, "error": 2, "critical": 3}


def destinations(alerts: Alerts) -> list[str]:
    """A plain web address is a webhook that takes JSON."""
    urls = [*alerts.urls, *(secret(alerts.urls_env) or "").split()]
    return [re.sub("^http", "json", url) for url in urls]


def check_destinations(urls: list[str]) -> None:
    import apprise

    logging.getLogger("apprise").disabled = True  # it would print the URL
    for number, url in enumerate(urls, 1):
        if not apprise.Apprise().add(url):
            raise InputError(
                f"alerts: Apprise does not understand URL {number} ({url.split(':')[0][:20]}://…)"
            )


def deliver(url: str, title: str, body: str, level: str) -> bool:
    """Runs in the worker process, which keeps Apprise out of the daemon's memory."""
    import apprise

    logging.getLogger("apprise").disabled = True
    if level == "critical" and url.startswith("ntfy") and "priority=" not in url:
        url += f"{'&' if '?' in url else '?'}priority=max"
    kind = {"info": apprise.NotifyType.INFO, "warning": apprise.NotifyType.WARNING}.get(
        level, apprise.NotifyType.FAILURE
    )
    return bool(apprise.Apprise(url).notify(body, title, kind, body_format=apprise.NotifyFormat.TEXT))


class Alerter:
    """One thread a destination, so that a dead mail server holds up no other."""

    def __init__(
        self, rig: str, urls: list[str], worker: Executor, on_notice: Callable[[Notice], None]
    ) -> None:
        self._outboxes = [_Outbox(rig, number, url, worker, on_notice) for number, url in enumerate(urls, 1)]

    def tell(self, event: Event) -> None:
        if event.kind in _KINDS:
            for outbox in self._outboxes:
                outbox.add(event)

    def close(self, patience: float) -> list[str]:
        """Send what is left. Returns a sentence for each destination that did not take it."""
        deadline = time.monotonic() + patience
        for outbox in self._outboxes:
            outbox.finish()
        return [
            f"{outbox.name} did not get the last alerts"
            for outbox in self._outboxes
            if not outbox.join(deadline)
        ]


class _Outbox:
    def __init__(
        self, rig: str, number: int, url: str, worker: Executor, on_notice: Callable[[Notice], None]
    ) -> None:
        self.name = f"alert destination {number} ({url.split(':')[0][:20]})"
        self._rig, self._url, self._worker, self._on_notice = rig, url, worker, on_notice
        self._events: deque[Event] = deque()
        self._left_out = 0
        self._closing = self._abandoned = False
        self._change = threading.Condition()
        self._thread = threading.Thread(target=self._work, name="alerts", daemon=True)
        self._thread.start()

    def add(self, event: Event) -> None:
        with self._change:
            self._events.append(event)
            if len(self._events) > _MAX_EVENTS:  # the oldest of the least important makes room
                self._events.remove(min(self._events, key=_weight))
                self._left_out += 1
            self._change.notify()

    def finish(self) -> None:
        with self._change:
            self._closing = True
            self._change.notify()

    def join(self, deadline: float) -> bool:
        self._thread.join(max(deadline - time.monotonic(), 0))
        self._abandoned = True
        return not self._events

    def _work(self) -> None:
        tried_at, failures = -SPACING, 0
        while batch := self._next_batch(tried_at, failures):
            left_out = self._left_out
            sent = self._send(batch, left_out)
            tried_at = time.monotonic()
            if sent:
                with self._change:
                    self._events = deque(event for event in self._events if event not in batch)
                    self._left_out -= left_out
            if sent == bool(failures):
                state = "works again" if sent else "cannot be reached; trying again"
                self._on_notice(Notice("alerts", f"{self.name} {state}", "info" if sent else "warning"))
            failures = 0 if sent else failures + 1

    def _next_batch(self, tried_at: float, failures: int) -> list[Event]:
        with self._change:
            while not self._abandoned and (self._events or not self._closing):
                urgent = any(event.kind in _URGENT for event in self._events)
                pause = URGENT_SPACING if urgent else SPACING
                if self._closing:
                    pause = RETRIES[0] if failures else 0
                elif failures:
                    pause = RETRIES[min(failures, len(RETRIES)) - 1]
                left = tried_at + pause - time.monotonic()
                if self._events and left <= 0:
                    return list(self._events)
                self._change.wait(left if self._events else None)
        return []

    def _send(self, batch: list[Event], left_out: int) -> bool:
        worst = max(batch, key=_weight)
        lines = [f"{local_time(event.time_us):%Y-%m-%d %H:%M:%S} {event.message}" for event in batch]
        lines += [f"and {left_out} more in the journal"] * bool(left_out)
        title = f"{'URGENT ' * (worst.level == 'critical')}{self._rig}: {' '.join(worst.message.split())}"[
            :150
        ]
        try:
            return self._worker.submit(deliver, self._url, title, "\n".join(lines), worst.level).result()
        except Exception:  # whatever went wrong, the alert is still owed
            return False


def _weight(event: Event) -> tuple[bool, int]:
    return event.kind in _URGENT, _RANKS[event.level]
