"""A regular call to an outside address. When the calls stop, the service there raises the alarm."""

import threading
from collections.abc import Callable

from rigdaq.base.errors import InputError
from rigdaq.base.records import Notice
from rigdaq.network import webhook
from rigdaq.network.failures import UnavailableError
from rigdaq.rig.servers import Alerts, secret


def heartbeat_address(alerts: Alerts) -> str:
    """Empty if the rig file asks for no heartbeat."""
    url = (secret(alerts.heartbeat_env) or "").strip()
    if alerts.heartbeat_env and not webhook.is_web_address(url):
        raise InputError(f"alerts: {alerts.heartbeat_env} must hold one http:// or https:// address")
    return url


def beat(url: str) -> str:
    """Returns why the call did not arrive, or nothing if it did."""
    try:
        webhook.call(url)
    except UnavailableError as error:
        return str(error)
    return ""


class Heartbeat:
    """Each call waits for a fresh sample, so a daemon that lives but no longer samples falls silent too."""

    def __init__(self, url: str, period: float, on_notice: Callable[[Notice], None]) -> None:
        self._url, self._period, self._on_notice = url, period, on_notice
        self._sampled, self._closed = threading.Event(), threading.Event()
        threading.Thread(target=self._work, name="heartbeat", daemon=True).start()

    def sampled(self) -> None:
        self._sampled.set()

    def close(self) -> None:
        self._closed.set()
        self._sampled.set()

    def _work(self) -> None:
        failure = ""
        while not self._closed.is_set():
            self._sampled.wait()
            if self._closed.is_set():
                return
            earlier, failure = failure, beat(self._url)
            if failure and not earlier:
                self._on_notice(Notice("alerts", f"the heartbeat does not arrive: {failure}", "warning"))
            elif earlier and not failure:
                self._on_notice(Notice("alerts", "the heartbeat arrives again"))
            self._closed.wait(self._period)
            self._sampled.clear()
