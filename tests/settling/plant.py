"""A bench as the `plant` of rigdaq.simulate."""

from random import Random

import numpy as np

from tests.settling.network import Stepper

RUN_IN_LAGS = 5  # the bench has stood in its surroundings for long before the run


class Plant:
    def __init__(self, bench):
        self.bench = bench
        self.random = Random(f"noise {bench.seed}")
        self.step = Stepper(bench.network, bench.period)
        self.seconds = -bench.period * round(RUN_IN_LAGS * bench.network.slowest_lag / bench.period)
        self.temperatures = np.full(len(bench.network.capacities), bench.around.without_cycle(self.seconds))
        self._advance(0.0, power=0.0)
        self.peaks = self.temperatures

    def __call__(self, seconds, outputs):
        bench = self.bench
        self._advance(seconds, bench.full_power * outputs["heater"] / 100)
        self.peaks = np.maximum(self.peaks, self.temperatures)
        readings = {name: self._read(self.temperatures[node]) for name, node in bench.sensors.items()}
        if bench.has_room:
            readings["room"] = self._read(bench.around.room(seconds))
        return readings | {"clock": seconds}

    def _advance(self, until, power):
        period = self.bench.period
        for _ in range(round((until - self.seconds) / period)):
            sink = self.bench.around.sink(self.seconds + period / 2)
            self.temperatures = self.step(self.temperatures, power, sink)
            self.seconds += period

    def _read(self, temperature):
        noisy = float(temperature) + self.random.gauss(0, self.bench.noise)
        step = self.bench.step
        return step * round(noisy / step) if step else noisy
