"""The points that a bench runs, and the timing and criteria that its owner would choose for them."""

from dataclasses import dataclass

from tests.gallery.body import Body
from tests.gallery.response import first_place

TICKS = 1800  # aimed at
PERIODS = (1, 30)  # s
SETTLINGS_A_POINT = {"fixed": 1.8, "loop": 1.0}  # how long a point lasts, in times to 95 % of a step
LEAST_WINDOW = 24  # periods
LEAST_BAND = 0.1  # K
BAND_SHARE = 0.002  # of the rise in use
CLEAR_OF_PLATEAU = 5  # K; no loop can be expected to hold a melt at its melting point
OWN_GAINS_CHANCE = 0.5
DAEMON_CLOSED_LOOP_SHARE = 1 / 40  # of the lag, as docs/control.md gives it


@dataclass
class Point:
    shares: list  # of full power, for each heater; with a loop, those that hold the targets
    targets: list | None  # °C for each heater's loop
    side: float | None = None
    hold: float = 0.0
    ask: bool = False


@dataclass
class Programme:
    points: list
    start_shares: list  # of the run before a warm restart
    period: int
    cycle: int  # s, of a time-proportioned relay
    window: int
    band: float
    timeout: int
    gains: list | None  # (shares of full power a kelvin, integral time) for each loop
    states_gains: bool

    @property
    def tolerance(self):
        return 2 * self.band


def draw_shares(rng, bench):
    """The highest power comes at any point, so that steps go up and down."""
    top = rng.uniform(*bench.top_share)
    levels = [top, top * rng.uniform(0.6, 0.8), top * rng.uniform(0.3, 0.5)]
    shares = [top, *rng.sample(levels[1:], bench.point_count - 1)]
    rng.shuffle(shares)
    return shares


def targets_for(bench, shares, side):
    """Reachable, since they are the steady temperatures at these powers."""
    steady = Body(bench, calm=True).settle(shares, side).true
    targets = [round(steady[first_place(bench, heater)], 1) for heater in bench.heaters]
    change = bench.phase_change
    if change and abs(targets[0] - change.temperature) < CLEAR_OF_PLATEAU:
        targets[0] = round(change.temperature + CLEAR_OF_PLATEAU, 1)
    return targets


def draw_points(rng, bench, looped):
    points = []
    for index, shares in enumerate(zip(*(draw_shares(rng, bench) for _ in bench.heaters), strict=True)):
        side = bench.side_values[index] if bench.side_output else None
        targets = targets_for(bench, shares, side) if looped else None
        ask = index == 1 and bench.second_specimen is not None
        points.append(Point(list(shares), targets, side, bench.hold, ask))
    if bench.idle:
        points.insert(rng.choice([0, 1]), Point([0.0] * len(bench.heaters), None, hold=bench.idle))
    return points


def own_gains(rng, responses, period):
    closed_loop_share = rng.uniform(0.1, 0.3)
    return [response.simc(period, closed_loop_share) for response in responses]


def draw(rng, bench, responses, quality):
    looped = rng.random() < bench.loop_chance
    points = draw_points(rng, bench, looped)
    slowest = max(responses, key=lambda response: response.settling)
    settling = slowest.settling + 3 * bench.bath_lag
    each = SETTLINGS_A_POINT["loop" if looped else "fixed"] * settling
    length = sum(max(each, point.hold) + bench.ramp for point in points)
    period = min(max(round(length / TICKS), PERIODS[0]), PERIODS[1])

    top = max(max(point.shares) for point in points)
    cycle = period * rng.randint(5, 12) if bench.heaters[0].drive == "relay" else 0
    ripple = slowest.rise * cycle / (4 * slowest.lag)  # from peak to peak, at half power
    scatter = max(1.5 * quality.noise, 1.2 * quality.step)
    band = max(LEAST_BAND, BAND_SHARE * top * slowest.rise, scatter) + ripple + bench.unrest
    # A window shorter than the delay would call the bench steady before the heat has arrived.
    window = period * round(max(LEAST_WINDOW * period, settling / 14, 2 * slowest.delay, 4 * cycle) / period)
    return Programme(
        points=points,
        start_shares=[top * rng.uniform(0.4, 1.1) for _ in bench.heaters],
        period=period,
        cycle=cycle,
        window=window,
        band=round(band, 2),
        timeout=round(4 * settling + 8 * window),
        gains=own_gains(rng, responses, period) if looped else None,
        states_gains=rng.random() < OWN_GAINS_CHANCE,
    )
