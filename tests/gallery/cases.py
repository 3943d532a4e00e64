"""A seeded case: a bench, its rig file, and perhaps a fault."""

import math
import random
import tempfile
from pathlib import Path

import rigdaq
from tests.gallery import judge, programme, response, rig_file
from tests.gallery.bench import HOUR
from tests.gallery.families import FAMILIES
from tests.gallery.plant import Plant
from tests.gallery.rehearsal import rehearse
from tests.gallery.sensors import FAULTS, Fault, Quality

CUTOFF_CHANCE = 0.35
HEADROOM = (10, 60)  # K from the hottest healthy temperature to the limit
MAIN_SENSOR_CHANCE = 0.5  # otherwise a fault strikes any sensor, the main one included
CLOSING_TIME = 2 * HOUR  # for whatever the daemon watches after the last point


class Case:
    """Seeds go through the families in turn, and through the faults so that every pair comes up.

    The healthy and the faulty case of a seed are different benches. A case serves one run.
    """

    def __init__(self, seed, faulty):
        self.seed, self.faulty = seed, faulty
        rng = random.Random(f"{seed} {bool(faulty)}")
        lap, index = divmod(seed, len(FAMILIES))
        self.family = list(FAMILIES)[index]
        self.fault = FAULTS[(lap + index) % len(FAULTS)] if faulty else "none"

        self.bench = bench = FAMILIES[self.family](rng)
        for heater in bench.heaters:
            heater.cutoff = rng.random() < CUTOFF_CHANCE
            response.size(bench, heater)
        self.true_responses = [response.measure(bench, heater) for heater in bench.heaters]
        quality = Quality.draw(rng)
        self.programme = plan = programme.draw(rng, bench, self.true_responses, quality)
        self.stated_responses = [true.misjudged(rng, plan.period) for true in self.true_responses]

        rehearsal = self._rehearse()
        self.limits = [math.ceil(hottest + rng.uniform(*HEADROOM)) for hottest in rehearsal.hottest]
        self.rig = rig_file.write(bench, plan, self.stated_responses, self.limits, quality)
        fault = Fault.draw(rng, self.fault, self._target(rng), rehearsal.heating_times) if faulty else None
        self.plant = Plant(bench, plan, quality, fault, rng)
        longest = sum(point.hold + bench.ramp + plan.timeout + 2 * plan.window for point in plan.points)
        self.duration = longest + CLOSING_TIME

    def __repr__(self):
        return f"Case({self.seed}, faulty={self.faulty})"

    def simulate(self):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "gallery.toml"
            path.write_text(self.rig, encoding="utf-8")
            return rigdaq.simulate(path, plant=self.plant, duration=self.duration)

    def judge(self, run):
        return judge.verdict(self, run)

    def _rehearse(self):
        plan = self.programme
        if plan.gains and not plan.states_gains:
            share = programme.DAEMON_CLOSED_LOOP_SHARE
            derived = [stated.simc(plan.period, share) for stated in self.stated_responses]
            rehearsal = rehearse(self.bench, plan, derived)
            if rehearsal.settled:
                plan.gains = derived
                return rehearsal
            plan.states_gains = True  # an owner who saw the loop hunt would tune it
        return rehearse(self.bench, plan, plan.gains)

    def _target(self, rng):
        if self.fault == "welded":
            return rng.randrange(len(self.bench.heaters))
        return 0 if rng.random() < MAIN_SENSOR_CHANCE else rng.randrange(len(self.bench.places))
