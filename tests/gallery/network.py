"""A chain of heat capacities joined by conductances, and the ways in which a node loses heat.

A loss is a function of a node's temperature and the surroundings. It gives the heat that leaves, in W, and the
slope of that, in W/K, so that a step can be implicit also where the law is not linear.
"""

STEFAN_BOLTZMANN = 5.670e-8
ZERO_CELSIUS = 273.15
FORCED_CONVECTION_EXPONENT = 0.7  # of the air speed, between a cylinder's 0.6 and a duct's 0.8
NATURAL_CONVECTION_EXPONENT = 0.25  # laminar


def step(temperatures, capacities, links, losses, heat, around, seconds):
    """The temperatures after one backward Euler step, by the Thomas algorithm. `heat` is in W for each node."""
    diagonal = [capacity / seconds for capacity in capacities]
    right = [d * t + q for d, t, q in zip(diagonal, temperatures, heat, strict=True)]
    for node, loss in losses:
        flow, slope = loss(temperatures[node], around)
        diagonal[node] += slope
        right[node] += slope * temperatures[node] - flow
    for node, link in enumerate(links):
        diagonal[node] += link
        share = link / diagonal[node]
        diagonal[node + 1] += link - share * link
        right[node + 1] += share * right[node]
    right[-1] /= diagonal[-1]
    for node in range(len(links) - 1, -1, -1):
        right[node] = (right[node] + links[node] * right[node + 1]) / diagonal[node]
    return right


def to_room(conductance):
    return lambda t, around: (conductance * (t - around.room), conductance)


def to_coolant(conductance):
    return lambda t, around: (conductance * (t - around.coolant), conductance)


def through_specimen(conductance):
    def loss(t, around):
        slope = conductance * around.specimen
        return slope * (t - around.room), slope

    return loss


def to_stream(capacity_rate):
    """A well mixed volume that a stream passes through. `capacity_rate` is in W/K at a flow of 1 l/min."""

    def loss(t, around):
        slope = capacity_rate * around.flow
        return slope * (t - around.coolant), slope

    return loss


def to_fan(conductance):
    """`conductance` is what the fan adds at full speed."""

    def loss(t, around):
        slope = conductance * around.fan**FORCED_CONVECTION_EXPONENT
        return slope * (t - around.room), slope

    return loss


def by_natural_convection(conductance_at_one_kelvin):
    def loss(t, around):
        excess = t - around.room
        conductance = conductance_at_one_kelvin * abs(excess) ** NATURAL_CONVECTION_EXPONENT
        return conductance * excess, conductance * (1 + NATURAL_CONVECTION_EXPONENT)

    return loss


def by_radiation(black_area):
    factor = STEFAN_BOLTZMANN * black_area

    def loss(t, around):
        kelvin = t + ZERO_CELSIUS
        return factor * (kelvin**4 - (around.room + ZERO_CELSIUS) ** 4), 4 * factor * kelvin**3

    return loss
