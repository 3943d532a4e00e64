"""Where one bench's daemon keeps its files and listens."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from rigdaq.rig.document import Document
from rigdaq.rig.rig import Rig
from rigdaq.rig.section import fold_keys
from rigdaq.rig.tables import Identity
from rigdaq.service.claim import Claim, machine_address
from rigdaq.service.latch import Latch


@dataclass(frozen=True)
class Site:
    name: str
    folder: Path
    urls: dict[str, str]  # by device

    @classmethod
    def of(cls, document: Document, folder: Path) -> Self:
        """Reads so little that runs and the daemon stay within reach while the file is being edited."""
        table = _part(document.tables, "rig")
        identity = document.validate(
            Identity, {k: v for k, v in table.items() if k.lower() == "name"}, ("rig",)
        )
        document.raise_problems()
        assert identity
        devices = _part(document.tables, "devices")
        urls = {
            name: fold_keys(keys, ("url",)).get("url")
            for name, keys in devices.items()
            if isinstance(keys, dict)
        }
        return cls(identity.name, folder, {name: str(url).split("?")[0] for name, url in urls.items() if url})

    @property
    def latch(self) -> Latch:
        return Latch(self.folder / f"{self.name}.trip")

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

    def claim(self, rig: Rig) -> Claim:
        outputs = {f"{self.urls.get(o.device, '')} {o.address}".strip() for o in rig.outputs.values()}
        return Claim(self.name, self.folder, self.machine_address, sorted(outputs))


def _part(tables: dict[str, Any], name: str) -> dict[str, Any]:
    table = fold_keys(tables, (name,)).get(name)
    return table if isinstance(table, dict) else {}
