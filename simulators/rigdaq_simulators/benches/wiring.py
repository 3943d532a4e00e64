"""What simulated benches share: noisy sensors on a plant, and servers that start and stop together."""

import math
import random
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Protocol

from rigdaq_simulators.devices import stream
from rigdaq_simulators.devices.modbus import Unit, serve_tcp
from rigdaq_simulators.plants.plant import Plant

_LOOSE_PROBE_SECONDS = 10.0  # the time constant of a sensor that dangles in the air


class Server(Protocol):
    @property
    def url(self) -> str: ...

    async def close(self) -> None: ...


class Probe:
    """A sensor on a plant. It can be miscalibrated, open, frozen or fallen out."""

    def __init__(self, plant: Plant, quantity: Callable[[], float], noise: float, rng: random.Random) -> None:
        self.offset, self.gain = 0.0, 1.0
        self.open = self.frozen = False
        self._fell: tuple[float, float, float] | None = None
        self._last = quantity()
        self._plant, self._quantity, self._noise, self._rng = plant, quantity, noise, rng

    def __call__(self) -> float:
        self._plant.catch_up()
        if self.frozen:
            return self._last
        value = self._quantity()
        if self._fell:
            since, then, room = self._fell
            value = room + (then - room) * math.exp((since - self._plant.time) / _LOOSE_PROBE_SECONDS)
        self._last = value * self.gain + self.offset + self._rng.gauss(0, self._noise)
        return self._last

    def thermocouple(self) -> float | None:
        """As a card's input, which can tell an open circuit."""
        return None if self.open else self()

    def fall_out(self, room: float = 20.0) -> None:
        self._plant.catch_up()
        self._fell = self._plant.time, self._quantity(), room


def transmitter(probe: Probe, span: float) -> Callable[[], float]:
    """4 to 20 mA for 0 to `span`."""
    return lambda: 0.0 if probe.open else 4 + 16 * max(probe(), 0) / span


class SimulatedBench(ABC):
    def __init__(self) -> None:
        self._servers: dict[str, Server] = {}
        self._free_ports = False
        self._units: dict[str, Unit] = {}
        self.probes: dict[str, Probe] = {}

    async def start(self, *, free_ports: bool) -> dict[str, str]:
        self._free_ports = free_ports
        await self.serve()
        return {usual: server.url for usual, server in self._servers.items()}

    async def stop(self) -> None:
        for server in self._servers.values():
            await server.close()
        self._servers.clear()

    @property
    def truth(self) -> dict[str, float]:
        return {}

    @property
    def faults(self) -> dict[str, Callable[[], object]]:
        """A sensor goes by its channel's name, and a Modbus unit by its usual port and its id."""
        found: dict[str, Callable[[], object]] = {}
        for name, probe in self.probes.items():
            found |= {f"{name}:{kind}": partial(setattr, probe, kind, True) for kind in ("open", "frozen")}
            found[f"{name}:fallen"] = probe.fall_out
        for name, unit in self._units.items():
            found |= {
                f"{name}:{kind}": partial(setattr, unit.faults, kind, True) for kind in ("silent", "garble")
            }
            found[f"{name}:restart"] = unit.restart
        return found

    @abstractmethod
    async def serve(self) -> None:
        """Start the servers."""

    async def serve_stream(self, instrument: stream.Instrument, port: int) -> None:
        self._servers[f"tcp://127.0.0.1:{port}"] = await stream.serve_tcp(
            instrument, 0 if self._free_ports else port
        )

    async def serve_modbus(self, units: dict[int, Unit], port: int) -> None:
        self._units |= {f"{port}/{number}": unit for number, unit in units.items()}
        self._servers[f"tcp://127.0.0.1:{port}"] = await serve_tcp(units, 0 if self._free_ports else port)
