"""One daemon a bench. The kernel releases every lock here when its process ends, however it ends."""

import errno
import fcntl
import hashlib
import socket
import sys
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path

from rigdaq.base import data_files
from rigdaq.base.errors import RigdaqError


class Busy(RigdaqError):
    """Another process owns the bench."""


def machine_address(*parts: str) -> str | None:
    """A socket name that is the same for every user and data folder. Only Linux has such names."""
    digest = hashlib.sha256("\0".join(parts).encode()).hexdigest()[:32]
    return f"\0rigdaq-{digest}" if sys.platform == "linux" else None


def is_locked(name: str, folder: Path) -> bool:
    """Whether a process owns this bench's journal just now."""
    try:
        with _lock_path(name, folder).open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except FileNotFoundError:
        return False
    except BlockingIOError:
        return True
    return False


def _lock_path(name: str, folder: Path) -> Path:
    return folder / f"{name}.lock"


class BenchLock(ExitStack):
    """Locks the bench's journal, its set of devices, and each output, which another rig file may name too."""

    def __init__(self, name: str, folder: Path, bench_address: str | None, outputs: Iterable[str]) -> None:
        super().__init__()
        self.listener: socket.socket | None = None
        try:
            self.listener = self._bind(bench_address, f"another rigdaq is running {name}")
            for output in outputs:
                self._bind(machine_address(output), f"another rigdaq is driving {output}")
            self._lock(_lock_path(name, folder), f"another rigdaq is running {name}")
        except Busy:
            self.close()
            raise

    def _bind(self, address: str | None, refusal: str) -> socket.socket | None:
        if address is None:
            return None
        bound = self.enter_context(socket.socket(socket.AF_UNIX))
        try:
            bound.bind(address)
        except OSError as error:
            if error.errno == errno.EADDRINUSE:
                raise Busy(f"{refusal}; nothing was touched") from None
            return None
        return bound

    def _lock(self, path: Path, refusal: str) -> None:
        # A folder that cannot be written must not keep the outputs from their safe state.
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            data_files.create(path)
            file = self.enter_context(path.open("a"))
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise Busy(f"{refusal}; nothing was touched") from None
