"""Relays that open by themselves: each is closed with a timed pulse, which every read-back renews."""

from collections.abc import Mapping

from rigdaq_drivers.modbus import requests
from rigdaq_drivers.modbus.plan import Ask
from rigdaq_drivers.modbus.points import Point
from rigdaq_drivers.modbus.profile import WatchdogTimer
from rigdaq_drivers.modbus.watchdog import choose_counts


class DeadMan:
    def __init__(
        self, timer: WatchdogTimer, wanted: float, period: float, outputs: Mapping[str, Point]
    ) -> None:
        counts = choose_counts(timer, wanted, period)
        self.seconds = counts * timer.step
        self.pulses = {
            name: requests.pulse_coil(timer.address + point.field.address, counts)
            for name, point in outputs.items()
            if point.can_pulse
        }
        self._covered: set[str] = set()
        self._held: set[str] = set()

    def arm(self, safe: Mapping[str, float]) -> None:
        """A pulse ends with the relay open, so a relay whose safe state is closed has to latch."""
        self._covered = {name for name in self.pulses if not safe[name]}

    async def write(self, ask: Ask, name: str, point: Point, raw: float) -> None:
        self._held.discard(name)  # first, so that the relay opens even if this write is lost
        if raw and name in self._covered:
            await ask(self.pulses[name])
            self._held.add(name)
        else:
            await ask(requests.write(point.field, raw))

    async def renew(self, ask: Ask, states: Mapping[str, float]) -> None:
        """A relay that has dropped stays open, since only the daemon may decide to close it again."""
        self._held = {name for name in self._held if states.get(name)}
        for name in sorted(self._held):
            await ask(self.pulses[name])
