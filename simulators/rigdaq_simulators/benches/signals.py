"""Transmitters with a voltage output."""

from collections.abc import Callable

from rigdaq_simulators.benches.wiring import Probe


def voltage_transmitter(probe: Probe, span: float) -> Callable[[], float]:
    """0 to 10 V for 0 to `span`. A broken wire reads as zero."""
    return lambda: 0.0 if probe.open else 10 * probe() / span
