"""The finned and the smooth tube, as in config/finned_tube.toml."""

import random
from functools import partial

from rigdaq_simulators.benches.wiring import Probe, SimulatedBench, transmitter
from rigdaq_simulators.devices.modbus import Adam4118, WaveshareAnalogIn, WaveshareRelay
from rigdaq_simulators.plants import finned_tube


class FinnedTubeBench(SimulatedBench):
    def __init__(self, *, speed: float = 1.0, seed: int = 0) -> None:
        super().__init__()
        self.plant = plant = finned_tube.FinnedTubePlant(speed)
        probe = partial(Probe, plant, rng=random.Random(seed))
        self.probes = {
            f"t_{name}": probe(partial(getattr, tube, "sensor"), 0.03) for name, tube in plant.tubes.items()
        }
        self.probes["t_ambient"] = probe(lambda: finned_tube.ROOM, 0.03)
        self.card = Adam4118([sensor.thermocouple for sensor in self.probes.values()])
        voltage = self.probes["voltage"] = probe(lambda: plant.variac.volts, 0.08)
        current = self.probes["current"] = probe(lambda: plant.current, 0.0005)
        self.loops = WaveshareAnalogIn([transmitter(voltage, 250), transmitter(current, 1.5)])
        self.relays = WaveshareRelay()
        self.relays.on_write = self._actuate

    @property
    def truth(self) -> dict[str, float]:
        fed = [tube for tube in self.plant.tubes.values() if tube.fed]
        return {"alpha": fed[0].alpha} if fed else {}

    async def serve(self) -> None:
        await self.serve_modbus({1: self.card, 2: self.loops, 3: self.relays}, 5020)

    def _actuate(self) -> None:
        self.plant.catch_up()
        up, down, closed, smooth, finned = self.relays.coils[:5]
        self.plant.variac.switch(up, down, closed)
        self.plant.tubes["smooth"].fed, self.plant.tubes["finned"].fed = smooth, finned
