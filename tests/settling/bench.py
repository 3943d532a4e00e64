"""A seeded bench with its programme, and the truth of each point."""

import math
from dataclasses import dataclass
from random import Random

from tests.settling import families, surroundings
from tests.settling.network import Network, time_to_cover
from tests.settling.surroundings import Surroundings

STEPS = (0, 0.01, 0.0625, 0.1, 0.25)  # K
LEAST_RISE, MOST_RISE = 8, 80  # K
BOOSTED_FAMILIES = ("one lag", "two lags", "rod", "slab", "casing")
# In shares of the highest point. Each goes both up and down.
FOUR_POINTS = ((0.4, 0.7, 1, 0.55), (0.5, 1, 0.75, 0.35), (1, 0.6, 0.85, 0.4), (0.7, 0.4, 1, 0.6))
TIMEOUT_LAGS = 9  # leaves 0.01 K of the largest rise
LEAST_TIMEOUT = 2 * families.HOUR  # four of the longest cycles


@dataclass(frozen=True)
class Response:
    rise: float
    lag: float
    delay: float


@dataclass(frozen=True)
class Bench:
    seed: int
    family: str
    network: Network
    sensors: dict[str, int]  # channel: node
    around: Surroundings
    has_room: bool
    noise: float
    step: float
    states_step: bool
    period: float
    full_power: float
    settings: dict[str, float]  # point: % of full power
    limit: float  # °C
    response: Response | None

    @property
    def timeout(self):
        return max(LEAST_TIMEOUT, TIMEOUT_LAGS * self.network.slowest_lag)

    def rises(self, point):
        rises = self.network.steady_rises(self.full_power * self.settings[point] / 100)
        return {name: float(rises[node]) for name, node in self.sensors.items()}

    def truth(self, point, seconds):
        sink = self.around.without_cycle(seconds)
        return {name: sink + rise for name, rise in self.rises(point).items()}


def true_response(network, node, power):
    """The lag and delay that pass through the step response at a third of a lag and at one lag."""
    early = time_to_cover(network, node, power, 1 - math.exp(-1 / 3))
    late = time_to_cover(network, node, power, 1 - math.exp(-1))
    lag = min(1.5 * (late - early), late)
    return Response(float(network.steady_rises(power)[node]), lag, late - lag)


def stated_response(random, true):
    return Response(*(number * random.uniform(2 / 3, 4 / 3) for number in (true.rise, true.lag, true.delay)))


def draw(seed, random, family, kind, levels):
    slow = family == "very slow"
    top_rise = random.uniform(7, 9) if slow else random.uniform(LEAST_RISE / min(levels), MOST_RISE)
    network, nodes = families.FAMILIES[family](random, top_rise)
    if kind == "bath":
        network = families.with_bath_sensor(random, network)
        nodes = [*nodes, len(network.capacities) - 1]
    around = surroundings.draw(random, kind)
    hottest_rise = top_rise * network.rise_per_watt[0] / network.rise_per_watt[nodes[0]]
    top_setting = random.uniform(20, 80)
    full_power = network.power_for(hottest_rise) * 100 / top_setting
    response = stated_response(random, true_response(network, nodes[0], full_power))
    return Bench(
        seed=seed,
        family=family,
        network=network,
        sensors={f"t{number}": node for number, node in enumerate(nodes, start=1)},
        around=around,
        has_room=random.random() < 1 / 2,
        noise=max(0.0, random.uniform(-0.01, 0.08)),  # one in nine has none at all
        step=random.choice(STEPS),
        states_step=random.random() < 1 / 2,
        period=30 if slow else 5,
        full_power=full_power,
        settings={f"point {n}": round(top_setting * level, 2) for n, level in enumerate(levels, start=1)},
        limit=round(float(around.start + hottest_rise + random.uniform(15, 80)), 1),
        response=response if random.random() < 2 / 3 else None,
    )


def coverage_bench(seed):
    """Any 28 seeds in a row hold each family in each kind of surroundings once."""
    random = Random(f"coverage {seed}")
    family = list(families.FAMILIES)[seed % len(families.FAMILIES)]
    kind = surroundings.KINDS[seed % len(surroundings.KINDS)]
    lower = random.uniform(0.4, 0.8)
    levels = random.choice([(1,), (1,), (lower, 1), (1, lower)])
    return draw(seed, random, family, kind, levels)


def boost_bench(seed):
    random = Random(f"boost {seed}")
    family = BOOSTED_FAMILIES[seed % len(BOOSTED_FAMILIES)]
    return draw(seed, random, family, "calm", random.choice(FOUR_POINTS))
