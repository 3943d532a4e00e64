"""The pytest fixture. pytest loads this in every session, so it imports nothing until it is used."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pytest


@pytest.fixture
def rehearse(tmp_path_factory: pytest.TempPathFactory) -> Callable[..., Any]:
    """Runs a rig file against a simulated bench: rehearse("duct.toml", "duct", faults=["t0F:open@5min"]).

    Without a bench, any rig file runs against `plant`, or against the one that its responses make.
    """
    from rigdaq.testing import rehearsal

    def run(
        rig: str | Path,
        bench: str | None = None,
        *,
        faults: Sequence[str] = (),
        duration: str | None = None,
        devices: Mapping[str, str] | None = None,
        plant: Callable[..., Any] | None = None,
    ) -> rehearsal.Rehearsal:
        folder = tmp_path_factory.mktemp("rehearsal")
        if bench is None:
            return rehearsal.rehearse_any(Path(rig), plant, folder, faults, duration)
        return rehearsal.rehearse(Path(rig), bench, folder, faults, duration, devices)

    return run
