"""A heater's three numbers: measured by a step of the plant itself, and then as its owner would state them."""

from dataclasses import dataclass

from tests.gallery.body import Body

EARLY, ONE_LAG, NEARLY_THERE = (
    0.283,
    0.632,
    0.95,
)  # shares of the rise; the first two give the two-point method
SHORTEST_STEP = 1.0  # s
STEP_GROWTH = 0.02  # each step is this share of the time so far, which suits any lag
MOST_WRONG = 1 / 3
SIZED_WITHIN = 0.01


@dataclass(frozen=True)
class Response:
    rise: float
    lag: float
    delay: float
    settling: float  # s to 95 % of the rise

    def misjudged(self, rng, period):
        rise, lag, delay = (
            number * rng.uniform(1 - MOST_WRONG, 1 + MOST_WRONG)
            for number in (self.rise, self.lag, max(self.delay, period))
        )
        return Response(rise, lag, max(delay, period), self.settling)

    def simc(self, period, closed_loop_share):
        """The gain, in shares of full power a kelvin, and the integral time."""
        delay = max(self.delay, period)
        horizon = delay + max(delay, closed_loop_share * self.lag)
        return self.lag / (self.rise * horizon), min(self.lag, 4 * horizon)


def first_place(bench, heater):
    return [place.name for place in bench.places].index(heater.warms[0])


def alone(bench, heater, share):
    return [share if other is heater else 0.0 for other in bench.heaters]


def weakest_cooling(bench):
    """More of a fan or a flow always cools more, and a bath's set point changes no rise."""
    return min(bench.side_values, default=None)


def steady_rise(bench, heater):
    place, side = first_place(bench, heater), weakest_cooling(bench)
    body = Body(bench, calm=True)
    cold = body.settle(alone(bench, heater, 0.0), side).true[place]
    return body.settle(alone(bench, heater, 1.0), side).true[place] - cold


def size(bench, heater):
    """Give the heater the power for the rise that its family asks for."""
    while abs((shortfall := heater.rise / steady_rise(bench, heater)) - 1) > SIZED_WITHIN:
        heater.watts *= shortfall
    heater.watts = float(f"{heater.watts:.3g}")


def measure(bench, heater):
    place, side = first_place(bench, heater), weakest_cooling(bench)
    rise, full = steady_rise(bench, heater), alone(bench, heater, 1.0)
    body = Body(bench, calm=True).settle(alone(bench, heater, 0.0), side)
    cold = body.sensed[place]
    times = []
    before = reached = seconds = 0.0
    for level in (EARLY, ONE_LAG, NEARLY_THERE):
        while reached < level:
            seconds = max(SHORTEST_STEP, STEP_GROWTH * body.seconds)
            body.advance(seconds, full, side)
            before, reached = reached, (body.sensed[place] - cold) / rise
        times.append(body.seconds - seconds * (reached - level) / (reached - before))
    early, one_lag, settling = times
    lag = 1.5 * (one_lag - early)
    return Response(rise, lag, max(one_lag - lag, 0.0), settling)
