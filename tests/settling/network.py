"""A thermal RC network. Time is in seconds, power in W, and the heater feeds node 0."""

import numpy as np
from scipy.linalg import expm
from scipy.optimize import brentq

LAMINAR_EXPONENT = 0.25  # the film coefficient of free convection goes with the fourth root of the rise


class Network:
    """`links` are (node, node, conductance), and `losses` each node's conductance to the sink.

    `convective` is the share of node 0's loss that is free convection at `nominal_rise`.
    """

    def __init__(self, capacities, links, losses, convective=0.0, nominal_rise=1.0):
        self.capacities = np.array(capacities, float)
        self.links = list(links)
        self.losses = np.array(losses, float)
        self.convective = convective
        self.nominal_rise = nominal_rise
        self.conductances = np.diag(self.losses)
        for one, other, conductance in self.links:
            self.conductances[[one, other], [one, other]] += conductance
            self.conductances[[one, other], [other, one]] -= conductance
        self.rates = self.conductances / self.capacities[:, None]
        self.rise_per_watt = np.linalg.inv(self.conductances)[:, 0]
        self.slowest_lag = float(1 / np.linalg.eigvals(self.rates).real.min())

    def extra_loss(self, rise):
        """What free convection takes from node 0 beyond the linear loss."""
        film = abs(rise / self.nominal_rise) ** LAMINAR_EXPONENT
        return self.convective * self.losses[0] * rise * (film - 1)

    def power_for(self, rise):
        """The power that holds node 0 at this rise above the sink."""
        return float(rise / self.rise_per_watt[0] + self.extra_loss(rise))

    def steady_rises(self, power):
        linear = power * self.rise_per_watt
        if not self.convective or not power:
            return linear
        rise = brentq(lambda rise: self.power_for(rise) - power, 0, linear[0] + self.nominal_rise)
        return linear * rise / linear[0]


class Stepper:
    """Exact for a linear network whose power and sink are held over each step."""

    def __init__(self, network, seconds):
        self.network = network
        self.decay = expm(-network.rates * seconds)

    def __call__(self, temperatures, power, sink):
        net_power = power - self.network.extra_loss(temperatures[0] - sink)
        goal = sink + net_power * self.network.rise_per_watt
        return goal + self.decay @ (temperatures - goal)


def time_to_cover(network, node, power, share):
    """How long a node takes, from cold, to cover a share of its rise."""
    seconds = network.slowest_lag / 500
    step = Stepper(network, seconds)
    goal = share * network.steady_rises(power)[node]
    rises = np.zeros(len(network.capacities))
    elapsed = 0.0
    while rises[node] < goal:
        rises = step(rises, power, 0.0)
        elapsed += seconds
    return elapsed
