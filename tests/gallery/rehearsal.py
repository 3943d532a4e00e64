"""A healthy run without the daemon, which shows how hot a bench gets and for how long it is surely heating."""

from dataclasses import dataclass

from tests.gallery.body import Body
from tests.gallery.response import first_place

STRIDE = 2  # periods a step at fixed power, for speed
LENIENCE = 2  # times the band, so that a point ends here before it does in a real run
SURE_SHARE = 0.9  # of the rehearsal's length
HEATING = 0.01  # of full power


@dataclass
class Rehearsal:
    hottest: list  # °C at each place
    heating_times: list
    settled: bool  # whether every point ended within the time-out


def starting_body(bench, programme):
    body = Body(bench)
    if bench.start == "warm":
        return body.settle(programme.start_shares)
    if bench.start == "at rest":
        return body.settle([0.0] * len(bench.heaters))
    return body


class Rehearser:
    def __init__(self, bench, programme, gains):
        self.bench, self.programme, self.gains = bench, programme, gains
        self.body = starting_body(bench, programme)
        self.seconds = programme.period * (1 if gains else STRIDE)
        self.held = [first_place(bench, heater) for heater in bench.heaters]
        self.shares = [0.0] * len(bench.heaters)
        self.previous = list(self.body.sensed)
        self.hottest = list(self.body.true)
        self.heating_times = []

    def run(self):
        # A list, so that the points after one that times out are run too.
        settled = [self._run_point(point) for point in self.programme.points]
        sure = [time for time in self.heating_times if time < SURE_SHARE * self.body.seconds]
        return Rehearsal(self._with_final_values(), sure, all(settled))

    def _run_point(self, point):
        """A ramp is taken as a step and a wait, which is no cooler."""
        programme = self.programme
        if point.ask:
            self.body.change_specimen()
        for _ in range(round((point.hold + self.bench.ramp) / self.seconds)):
            self._advance(point)
        window = round(programme.window / self.seconds)
        history = []
        for tick in range(round(programme.timeout / self.seconds)):
            self._advance(point)
            history.append(tuple(self.body.sensed))
            if tick >= window and tick % (window // 4) == 0 and self._steady(point, history[-window:]):
                return True
        return False

    def _steady(self, point, window):
        if any(
            max(values) - min(values) > LENIENCE * self.programme.band for values in zip(*window, strict=True)
        ):
            return False
        errors = [
            target - window[-1][place] for target, place in zip(point.targets or [], self.held, strict=False)
        ]
        return all(abs(error) < LENIENCE * self.programme.tolerance for error in errors)

    def _advance(self, point):
        self.shares = self._controlled(point.targets) if point.targets else point.shares
        self.previous = list(self.body.sensed)
        self.body.advance(self.seconds, self.shares, point.side)
        self.hottest = list(map(max, self.hottest, self.body.true))
        if min(self.shares) > HEATING:
            self.heating_times.append(self.body.seconds)

    def _controlled(self, targets):
        """PI in velocity form, with no kick from a new target."""
        shares = []
        for share, target, place, (gain, integral) in zip(
            self.shares, targets, self.held, self.gains, strict=True
        ):
            now = self.body.sensed[place]
            change = gain * (self.previous[place] - now + (target - now) * self.seconds / integral)
            shares.append(min(max(share + change, 0.0), 1.0))
        return shares

    def _with_final_values(self):
        """A real point lasts longer than a rehearsed one, and so comes nearer to its final value."""
        hottest = self.hottest
        change = self.bench.phase_change
        for point in self.programme.points:
            final = Body(self.bench, calm=True).settle(point.shares, point.side).true
            if change and change.latent is None:
                final = [min(temperature, change.temperature) for temperature in final]
            hottest = list(map(max, hottest, final))
        return hottest


def rehearse(bench, programme, gains):
    return Rehearser(bench, programme, gains).run()
