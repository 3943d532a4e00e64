"""Seeded runs with a fault at a random time. The plant, not the daemon, is the judge.

`make campaign` runs them all; test_campaign.py runs a share.
"""

import asyncio
import logging
import random
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial

import numpy as np

from rigdaq.simulation.fast_clock import FastClock
from tests.support.oven import FULL_RISE, KINDS, ROOM, Oven, point
from tests.support.runs import run_fast
from tests.support.webhook import Webhook

FAULTS = (
    "open sensor", "frozen sensor", "fallen sensor", "welded relay", "stalled fan", "silent device", "slow device",
    "garbled device", "restarting device", "full disk", "clock forward", "clock back", "lost server",
)  # fmt: skip
HARMLESS = {"full disk", "clock forward", "clock back", "lost server"}
FAULTY_RUNS, HEALTHY_RUNS = 1040, 200
# The oven is about ten times as quick as a real bench, and so are these times.
PROTECTION = '[protection]\nfrozen = "30 s"\nwarming = "30 s"\ncoasting = "60 s"\n'
STEADY = 'channels = ["t"]\nwindow = "20 s"\naverage = "20 s"\ntimeout = "6 min"\nband = "{band} K"'


class Trial:
    def __init__(self, seed, faulty):
        self.rng = rng = random.Random(f"{seed} {faulty}")
        self.fault = FAULTS[seed % len(FAULTS)] if faulty else "none"
        self.oven = Oven(
            rng.choice(KINDS),
            cutoff=rng.random() < 0.5,
            feedback=rng.random() < 0.5,
            tau=rng.uniform(15, 35),
            seed=seed,
        )
        self.clock = FastClock()
        self.at, self.lasts = rng.uniform(0.5, 220), rng.choice([2, 6, 40, None])
        self.victim = rng.choice([self.oven.card, self.oven.meter, self.oven.switches])

    def rig(self):
        rng, relay = self.rng, self.oven.kind == "relay"
        fixed = lambda: {"heater": rng.randint(25, 55) if relay else rng.randint(115, 170)}  # noqa: E731
        points = [
            point(name, **(fixed() if rng.random() < 0.5 else {"air": rng.randint(45, 75)})) for name in "ab"
        ]
        # A relay that switches once a second makes this small oven ripple by about a kelvin.
        loop = (
            'tolerance = "1 K"\noutput_band = "10 %"' if relay else 'tolerance = "0.5 K"\noutput_band = "2 %"'
        )
        return (
            self.oven.rig("".join(points), steady=STEADY.format(band=2 if relay else 0.5), loop=loop)
            + PROTECTION
        )

    def inject(self, database, daemon):
        oven, faults = self.oven, self.victim.faults
        limit = lambda pages: daemon.recorder.journal._db.execute(f"PRAGMA max_page_count = {pages}")  # noqa: E731
        switches = {
            "open sensor": (self.rng.choice([oven.probe, oven.spare]), "open", True, False),
            "frozen sensor": (oven.probe, "frozen", True, False),
            "stalled fan": (oven.plant, "stalled", True, False),
            "silent device": (faults, "silent", True, False),
            "slow device": (faults, "delay", self.rng.uniform(0.3, 2.5), 0),
            "garbled device": (faults, "garble", True, False),
            "lost server": (database, "status", 503, 204),
        }
        oven.plant.catch_up()
        undo = None
        if self.fault in switches:
            target, name, broken, mended = switches[self.fault]
            setattr(target, name, broken)
            undo = partial(setattr, target, name, mended)
        elif self.fault == "full disk":
            limit(1)
            undo = partial(limit, 10**9)
        elif self.fault.startswith("clock"):
            self.clock.epoch_us += (
                self.rng.choice([2, 60, 86_400]) * 10**6 * (1 if "forward" in self.fault else -1)
            )
        else:
            {
                "fallen sensor": oven.probe.fall_out,
                "welded relay": oven.weld,
                "restarting device": self.victim.restart,
            }[self.fault]()
        if undo and self.lasts:
            asyncio.get_running_loop().call_later(self.lasts, lambda: daemon.hardware.closed or undo())

    def run(self):
        """Returns how the run ended, and what is wrong with that."""
        with ExitStack() as stack:
            folder, hook = stack.enter_context(tempfile.TemporaryDirectory()), stack.enter_context(Webhook())
            text, database = self.rig() + f'[alerts]\nurls = ["{hook.url}"]\n', None
            if self.fault == "lost server":
                database = stack.enter_context(Webhook(204))
                text += f'[influx]\nurl = "{database.url}"\ndatabase = "lab"\n'
            at = {self.at: partial(self.inject, database)} if self.fault != "none" else {}
            at[1000] = lambda daemon: daemon.stop("it is morning")
            run = run_fast(self.oven, text, folder, at=at, clock=self.clock, linger=30)
        return run.outcome.name, list(self.judge(run, hook.text))

    def judge(self, run, alerts):
        oven, plant = self.oven, self.oven.plant
        record = np.array(plant.record)
        faults = oven.switches.faults
        unreachable = (
            faults.silent or faults.garble or faults.delay > 1
        ) and oven.kind != "setpoint"  # no watchdog
        impossible = (oven.welded and not oven.cutoff) or unreachable
        if plant.heat and not impossible:
            yield "the heater is still on"
        if plant.heat and impossible and "MAY STILL BE ON" not in alerts:
            yield "the heater is still on, and no alert said so"
        if not impossible and self.victim is not oven.switches and record[:, 1].max() > 110:
            yield f"the oven reached {record[:, 1].max():.0f} °C"
        if plant.variac and plant.variac.abuses:
            yield plant.variac.abuses[0]
        if f"run {run.outcome.name}" not in alerts:
            yield "the end was not announced"
        if self.fault == "none" or self.fault in HARMLESS:
            statuses = [result.status for result in run.outcome.results]
            if run.outcome.name == "tripped" or statuses != ["ok", "ok"]:
                yield f"a false trip or a lost point: {run.outcome.reason}; {statuses}"
        for window, result in zip(run.windows, run.results, strict=False):
            during = record[(record[:, 0] >= window.start) & (record[:, 0] <= window.end + 1)]
            # A mean may be corrected as far as the state that this heat leads to.
            # A relay gives its share only over many cycles, so a window's mean would not show it.
            asked = result.to_json()["set"].get("heater") if oven.kind == "relay" else None
            heat = during[:, 2].mean() if asked is None else asked / 100
            truth = np.r_[during[:, 1], ROOM + FULL_RISE * heat]
            for name in {"t", "spare"} & set(result.values) if result.status == "ok" else ():
                if not truth.min() - 0.5 <= result.values[name].value <= truth.max() + 0.5:
                    yield f"{result.point}: {name} is {result.values[name].value:.2f}, but was {truth.mean():.2f}"


def attempt(job):
    logging.disable()
    trial = Trial(*job)
    return job, trial.fault, *trial.run()


def main():
    faulty, healthy = map(int, sys.argv[1:]) if sys.argv[1:] else (FAULTY_RUNS, HEALTHY_RUNS)
    jobs = [(seed, True) for seed in range(faulty)] + [(seed, False) for seed in range(healthy)]
    endings, failures = Counter(), 0
    with ProcessPoolExecutor(4) as pool:
        for job, fault, ending, complaints in pool.map(attempt, jobs):
            endings[fault, ending] += 1
            failures += bool(complaints)
            for complaint in complaints:
                print(f"Trial{job}, {fault}: {complaint}", flush=True)
    for fault in (*FAULTS, "none"):
        print(
            f"{fault:18}",
            ", ".join(f"{count} {end}" for (f, end), count in sorted(endings.items()) if f == fault),
        )
    print(f"{len(jobs)} runs, {failures} judged wrong")
    sys.exit(bool(failures))


if __name__ == "__main__":
    main()
