"""The true state of a bench, stepped through time."""

import math
from collections import deque

from tests.gallery import network

FOR_EVER = 1e12  # s; an implicit step this long is one Newton iteration towards the steady state
SETTLED = 1e-4  # K
MOST_ITERATIONS = 60


def swing_at(swing, seconds):
    return swing.amplitude * math.sin(math.tau * seconds / swing.period + swing.phase)


class Surroundings:
    def __init__(self, bench):
        self.room = bench.room + swing_at(bench.room_swing, 0)
        self.coolant = self.room if bench.coolant is None else bench.coolant
        self.fan = 0.0
        self.flow = 1.0
        self.specimen = 1.0


class Body:
    """`true` holds the temperature at each sensor's place, and `sensed` that of a sensor mounted there.

    A `calm` body has no drift, sunshine or phase change, as for a step test.
    """

    def __init__(self, bench, calm=False):
        self.bench = bench
        self.calm = calm
        self.around = Surroundings(bench)
        self.capacities = list(bench.capacities)
        self.seconds = 0.0
        self.idle_for = 0.0
        self.sunrise = None
        self.latent_stored = 0.0
        self.litres = 0.0
        self.fill([self.around.room] * len(self.capacities))

    def fill(self, temperatures):
        self.nodes = temperatures
        self.true = [temperatures[place.node] for place in self.bench.places]
        self.sensed = list(self.true)
        self.pipes = [deque([(-math.inf, temperature)]) for temperature in self.true]

    def settle(self, shares, side=None):
        """Jump to the steady state at these shares of full power and this value of the side output."""
        self._follow(side, FOR_EVER)
        heat = self._heat(shares, 1.0)
        nodes = self.nodes
        for _ in range(MOST_ITERATIONS):
            before, nodes = nodes, self._step(nodes, heat, FOR_EVER)
            if max(abs(a - b) for a, b in zip(before, nodes, strict=True)) < SETTLED:
                break
        self.fill(nodes)
        return self

    def advance(self, seconds, shares, side=None):
        bench = self.bench
        self.seconds += seconds
        self._follow(side, seconds)
        if self.calm:
            self.nodes = self._step(self.nodes, self._heat(shares, 1.0), seconds)
        else:
            self.around.room = bench.room + swing_at(bench.room_swing, self.seconds)
            heat = self._heat(shares, (1 + swing_at(bench.mains_swing, self.seconds)) ** 2)
            if bench.sunshine:
                heat[bench.sunshine.node] += self._sunshine(seconds, shares)
            self.nodes = self._step(self.nodes, heat, seconds)
            if bench.phase_change:
                self._change_phase()
        self.litres += seconds * self.around.flow
        for index, place in enumerate(bench.places):
            true = self._carried(index, place) if place.transit else self.nodes[place.node]
            self.true[index] = true
            self.sensed[index] += (true - self.sensed[index]) * -math.expm1(-seconds / place.lag)

    def change_specimen(self):
        """The last node is taken out, and another one from the shelf is put in its place."""
        capacity, self.around.specimen = self.bench.second_specimen
        self.capacities[-1] *= capacity
        self.nodes[-1] = self.around.room

    def _step(self, nodes, heat, seconds):
        bench = self.bench
        return network.step(nodes, self.capacities, bench.links, bench.losses, heat, self.around, seconds)

    def _heat(self, shares, mains):
        heat = [0.0] * len(self.capacities)
        for heater, share in zip(self.bench.heaters, shares, strict=True):
            heat[heater.node] += heater.watts * share * mains
        return heat

    def _follow(self, side, seconds):
        if side is None:
            return
        around = self.around
        match self.bench.side_output:
            case "fan":
                around.fan = float(side)
            case "fan_speed":
                around.fan = side / 100
            case "flow":
                around.flow = side
            case "bath":
                around.coolant += (side - around.coolant) * -math.expm1(-seconds / self.bench.bath_lag)

    def _sunshine(self, seconds, shares):
        sun = self.bench.sunshine
        self.idle_for = 0.0 if any(shares) else self.idle_for + seconds
        if self.sunrise is None:
            if self.idle_for >= sun.after_idle:
                self.sunrise = self.seconds
            return 0.0
        progress = (self.seconds - self.sunrise) / sun.lasts
        return sun.watts * math.sin(math.pi * progress) if progress < 1 else 0.0

    def _change_phase(self):
        """Heat beyond the plateau goes into the phase change, and comes back from it."""
        change = self.bench.phase_change
        if change.latent is None:
            self.nodes[change.node] = min(self.nodes[change.node], change.temperature)
            return
        capacity = self.capacities[change.node]
        excess = self.latent_stored + capacity * (self.nodes[change.node] - change.temperature)
        self.latent_stored = min(max(excess, 0.0), change.latent)
        self.nodes[change.node] = change.temperature + (excess - self.latent_stored) / capacity

    def _carried(self, index, place):
        """Plug flow: what arrives now left the node one pipe's volume ago."""
        pipe = self.pipes[index]
        pipe.append((self.litres, self.nodes[place.node]))
        while pipe[1][0] <= self.litres - place.transit:
            pipe.popleft()
        return pipe[0][1]
