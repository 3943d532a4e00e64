"""A trip that outlives the process. It has a file of its own, so that it does not depend on the journal."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from rigdaq.base import data_files
from rigdaq.base.records import Notice

_SIZE = 2048


@dataclass(frozen=True)
class Latch:
    """The file is blank when nothing has tripped. It keeps its size, so a full disk can still take a trip."""

    path: Path

    def read(self) -> str | None:
        try:
            return self.path.read_bytes()[:_SIZE].decode(errors="replace").strip() or None
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            return f"{self.path.name} cannot be read ({error.strerror})"

    def write(self, trip: str | None) -> None:
        data_files.create(self.path)
        descriptor = os.open(self.path, os.O_WRONLY)
        try:
            os.write(descriptor, (trip or "").encode()[: _SIZE - 1].ljust(_SIZE - 1) + b"\n")
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


class LatchKeeper:
    """Keeps the file equal to a daemon's trip, from a thread, so that no tick waits for the disk."""

    def __init__(self, latch: Latch, on_notice: Callable[[Notice], None]) -> None:
        self._latch, self._on_notice = latch, on_notice
        self._trip: str | None = None
        self._thread: ThreadPoolExecutor | None = None

    def open(self) -> None:
        self._trip = self._latch.read()
        self._latch.write(self._trip)  # takes its room on the disk now
        self._thread = ThreadPoolExecutor(1)

    def keep(self, trip: str | None) -> None:
        if trip != self._trip and self._thread:
            self._trip = trip
            self._thread.submit(self._write, trip)

    def close(self) -> None:
        if self._thread:
            self._thread.shutdown()

    def _write(self, trip: str | None) -> None:
        try:
            self._latch.write(trip)
        except OSError as error:
            self._on_notice(
                Notice("disk", f"the trip's state will not survive a restart: {error.strerror}", "error")
            )
