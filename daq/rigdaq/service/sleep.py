"""Keeps the computer awake, through logind. A desktop that suspends leaves its heater on."""

import os
import subprocess
import threading
from collections.abc import Callable

from rigdaq.base.records import Notice


class SleepInhibitor:
    """The lock lasts as long as `cat` reads our pipe, so it ends with this process however that ends.

    `on_notice` is called from another thread, since no tick may wait for logind.
    """

    def __init__(self, rig: str, on_notice: Callable[[Notice], None]) -> None:
        self._rig, self._on_notice = rig, on_notice
        self._pipe: int | None = None
        self._released = threading.Event()
        self._has_warned = False

    def hold(self, wanted: bool) -> None:
        if wanted and self._pipe is None:
            theirs, self._pipe = os.pipe()
            self._released = threading.Event()
            threading.Thread(
                target=self._inhibit, args=(theirs, self._released), name="sleep", daemon=True
            ).start()
        elif not wanted and self._pipe is not None:
            self._released.set()
            os.close(self._pipe)
            self._pipe = None

    def _inhibit(self, pipe: int, released: threading.Event) -> None:
        why = f"--why={self._rig} has outputs in use"
        command = ["systemd-inhibit", "--what=sleep:idle", "--mode=block", "--who=rigdaq", why, "cat"]
        # systemd's tools report their own end on this socket, where it would pass for ours.
        env = {name: value for name, value in os.environ.items() if name != "NOTIFY_SOCKET"}
        try:
            ended = subprocess.run(command, stdin=pipe, capture_output=True, start_new_session=True, env=env)
            cause = " ".join(ended.stderr.decode(errors="replace").split()) or "systemd-inhibit ended"
        except OSError as error:
            cause = f"systemd-inhibit: {error.strerror}"
        finally:
            os.close(pipe)
        if not released.is_set() and not self._has_warned:
            self._has_warned = True
            message = f"cannot keep the computer from sleeping ({cause}); make sure that it never suspends"
            self._on_notice(Notice("sleep", message, "warning"))
