"""The pytest fixture. pytest loads this in every session, so it imports nothing until it is used."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pytest


@pytest.fixture
def rehearse(tmp_path_factory: pytest.TempPathFactory) -> Callable[..., Any]:
    """Runs a rig file against a simulated bench: rehearse("duct.toml", "duct", faults=["t0F:open@5min"])."""
    from rigdaq.testing import rehearsal

    def run(
        rig: str | Path,
        bench: str,
        *,
        faults: Sequence[str] = (),
        duration: str | None = None,
        devices: Mapping[str, str] | None = None,
    ) -> rehearsal.Rehearsal:
        folder = tmp_path_factory.mktemp("rehearsal")
        return rehearsal.rehearse(Path(rig), bench, folder, faults, duration, devices)

    return run
