"""The rig file in the hot plate's page, on a simulated bench supply, bath and Keithley scanner."""

import random
import re
from functools import partial
from pathlib import Path

import pytest

from rigdaq_simulators.benches.wiring import Probe, SimulatedBench
from rigdaq_simulators.devices.keithley import Keithley2701
from rigdaq_simulators.devices.text.baths import Julabo
from rigdaq_simulators.devices.text.scpi_supplies import RigolDp800
from rigdaq_simulators.plants.hot_plate import ACRYLIC, HotPlatePlant
from tests.support.runs import run_fast

PAGE = Path(__file__).parents[2] / "docs/methods/hot_plate.md"


class LaboratoryBench(SimulatedBench):
    def __init__(self):
        super().__init__()
        self.plant = plant = HotPlatePlant()
        probe = partial(Probe, plant, noise=0.01, rng=random.Random(0))
        plates = {101: "main", 102: "guard", 103: "cold"}
        self.scanner = Keithley2701({n: probe(partial(getattr, plant, name)) for n, name in plates.items()})
        self.bath = Julabo(probe(lambda: plant.bath))
        self.supply = RigolDp800()
        self.main, self.guard = self.supply.outputs[1], self.supply.outputs[2]
        self.main.ohms, self.guard.ohms = 40, 15
        self.supply.on_command = self.bath.on_command = self.actuate

    def actuate(self):
        self.plant.catch_up()
        self.plant.main_watts, self.plant.guard_watts = self.main.watts, self.guard.watts
        if self.bath.running:
            self.plant.bath_setpoint = self.bath.setpoint

    async def serve(self):
        await self.serve_stream(self.scanner, 1394)
        await self.serve_stream(self.supply, 5555)
        await self.serve_stream(self.bath, 4001)


def test_it_recovers_the_conductivity_and_leaves_the_heaters_off(tmp_path):
    text = re.search(r"```toml\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)[1]
    text = re.sub(r"192\.0\.2\.\d+", "127.0.0.1", text)
    bench = LaboratoryBench()
    run = run_fast(bench, text, tmp_path)
    (result,) = run.results
    assert result.values["conductivity"].value == pytest.approx(ACRYLIC.conductivity, rel=0.01)
    assert not result.flags
    assert result.values["T_mean"].value == pytest.approx(15.4 + 8.1 * 0.01 / (0.19 * 0.0225) / 2, abs=0.2)
    assert [(output.on, output.set_volts) for output in (bench.main, bench.guard)] == [(False, 0)] * 2
    assert bench.bath.setpoint == 20
    assert bench.bath.lost == bench.bath.rejected == bench.supply.rejected == []
