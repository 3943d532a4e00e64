"""Where one bench's daemon keeps its files and listens."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from rigdaq.rig.document import Document
from rigdaq.rig.rig import Rig
from rigdaq.rig.tables import Identity, device_urls, raw_table
from rigdaq.service.latch import Latch
from rigdaq.service.lock import BenchLock, machine_address


@dataclass(frozen=True)
class BenchPaths:
    name: str
    folder: Path
    urls: dict[str, str]  # by device
    is_rehearsal: bool = False

    @classmethod
    def of(cls, document: Document, folder: Path) -> Self:
        """Reads so little that runs and the daemon stay within reach while the file is being edited."""
        table = raw_table(document, "rig")
        identity = document.validate(
            Identity, {k: v for k, v in table.items() if k.lower() == "name"}, ("rig",)
        )
        document.raise_problems()
        assert identity
        return cls(identity.name, folder, device_urls(document))

    @property
    def latch(self) -> Latch:
        return Latch(self.folder / f"{self.name}.{'rehearsal-trip' if self.is_rehearsal else 'trip'}")

    @property
    def machine_address(self) -> str | None:
        return machine_address(self.name, *sorted(set(self.urls.values())))

    @contextmanager
    def file_address(self) -> Iterator[str]:
        """The socket in the data folder. A socket's path is short, so a long one goes through /proc."""
        name = f"{(machine_address(self.name) or self.name)[-16:]}.sock"
        if len(os.fsencode(self.folder / name)) < 100:
            yield str(self.folder / name)
            return
        descriptor = os.open(self.folder, os.O_RDONLY)
        try:
            yield f"/proc/self/fd/{descriptor}/{name}"
        finally:
            os.close(descriptor)

    def claim(self, rig: Rig) -> BenchLock:
        outputs = {f"{self.urls.get(o.device, '')} {o.address}".strip() for o in rig.outputs.values()}
        return BenchLock(self.name, self.folder, self.machine_address, sorted(outputs))
