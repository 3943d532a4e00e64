"""Each family draws a network and the nodes that carry sensors, the one nearest the heater first."""

import numpy as np

from tests.settling.network import Network

MINUTE = 60
HOUR = 3600
LIGHT = 1e-4  # a follower's conductance, so small that it does not load what it follows
SLICES = 16  # enough for the slow modes of diffusion to be within a per cent


def in_series(first, second):
    return Network([first, LIGHT * second], [(0, 1, LIGHT)], [1, 0])


def chain(losses, slowest_lag):
    """Equal slices, each joined to the next by 1 W/K."""
    links = [(node, node + 1, 1) for node in range(SLICES - 1)]
    unscaled = Network(np.ones(SLICES), links, losses)
    return Network(unscaled.capacities * slowest_lag / unscaled.slowest_lag, links, losses)


def one_lag(random, rise):
    return Network([random.uniform(5, 40) * MINUTE], [], [1]), [0]


def two_lags(random, rise):
    first = random.uniform(5, 40) * MINUTE
    return in_series(first, first * random.uniform(0.05, 0.5)), [1]


def very_slow(random, rise):
    return in_series(random.uniform(2, 3) * HOUR, random.uniform(5, 10) * MINUTE), [1]


def rod(random, rise):
    """Heated at one end and losing heat along its length. On half of them the far end is cooled."""
    fin_number = random.uniform(0.5, 2.5)  # mL
    losses = np.full(SLICES, (fin_number / SLICES) ** 2)
    losses[-1] += random.choice([0, 1])
    places = np.linspace(1, SLICES - 2, random.randint(3, 6))
    return chain(losses, random.uniform(5, 40) * MINUTE), [round(place) for place in places]


def slab(random, rise):
    """Between a heater plate and a film, with a sensor on each face."""
    biot = random.uniform(1, 20)
    losses = np.zeros(SLICES)
    losses[-1] = biot / (SLICES - 1)
    return chain(losses, random.uniform(5, 40) * MINUTE), [0, SLICES - 1]


def casing(random, rise):
    """A quick block in a slow casing, which has a sensor on only half of the benches."""
    block_lag = random.uniform(2, 8) * MINUTE
    casing_lag = random.uniform(20, 60) * MINUTE
    casing_share = random.uniform(0.1, 0.5)  # of the block's rise
    loss = (1 - casing_share) / casing_share
    network = Network([block_lag, casing_lag * loss], [(0, 1, 1)], [0, loss])
    return network, random.choice([[0], [0, 1]])


def convection(random, rise):
    capacity = random.uniform(5, 40) * MINUTE
    return Network([capacity], [], [1], convective=random.uniform(0.4, 1), nominal_rise=rise), [0]


def with_bath_sensor(random, network):
    """Adds a last node that follows the sink closely, and feels a little of the node before it."""
    last = len(network.capacities) - 1
    felt = random.uniform(0.02, 0.1)
    return Network(
        [*network.capacities, LIGHT * random.uniform(10, 30)],
        [*network.links, (last, last + 1, LIGHT * felt)],
        [*network.losses, LIGHT * (1 - felt)],
        network.convective,
        network.nominal_rise,
    )


FAMILIES = {
    "one lag": one_lag,
    "two lags": two_lags,
    "very slow": very_slow,
    "rod": rod,
    "slab": slab,
    "casing": casing,
    "convection": convection,
}
