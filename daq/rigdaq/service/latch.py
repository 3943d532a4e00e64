"""A trip that outlives the process. It has a file of its own, so that it does not depend on the journal."""

import os
from dataclasses import dataclass
from pathlib import Path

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
        descriptor = os.open(self.path, os.O_WRONLY | os.O_CREAT, 0o664)
        try:
            os.write(descriptor, (trip or "").encode()[: _SIZE - 1].ljust(_SIZE - 1) + b"\n")
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
