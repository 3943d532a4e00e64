"""Trials of many cases, their tables, and the mark that they must reach."""

from collections import Counter
from dataclasses import dataclass

from tests.gallery import judge
from tests.gallery.cases import Case

MOST_FALSE_TRIPS = 0.005
LEAST_NOTICED = 0.99  # of the faults that matter
HEALTHY_VERDICTS = ("ok", "flagged", "false trip", "unsound")
FAULTY_VERDICTS = ("caught", "flagged", "harmless", "late", "missed", "false trip", "never began")


@dataclass(frozen=True)
class Trial:
    seed: int
    family: str
    fault: str
    verdict: str
    story: str

    @property
    def faulty(self):
        return self.fault != "none"

    def __str__(self):
        return f"{self.verdict}: Case({self.seed}, {self.faulty}), {self.family}, {self.fault}: {self.story}"


def try_case(seed, faulty):
    case = Case(seed, faulty)
    run = case.simulate()
    plant, outcome = case.plant, run.outcome
    story = "" if plant.fault_began is None else f"from {plant.fault_began:.0f} s; "
    end = judge.trip_time(case, run) if outcome.name == "tripped" else plant.times[-1]
    story += (
        f"{judge.past_limit(case):+.0f} K from the limit; {outcome.name} at {end:.0f} s: {outcome.reason}"
    )
    return Trial(seed, case.family, case.fault, case.judge(run), story)


def false_trip_share(trials):
    """Of the healthy cases or of all, whichever is worse: a faulty case is healthy for only a part of its run."""
    healthy = [trial for trial in trials if not trial.faulty]
    shares = [
        sum(t.verdict == "false trip" for t in group) / len(group) for group in (healthy, trials) if group
    ]
    return max(shares, default=0.0)


def noticed_share(trials):
    counts = Counter(trial.verdict for trial in trials if trial.faulty)
    noticed = counts["caught"] + counts["flagged"]
    mattering = noticed + counts["late"] + counts["missed"]
    return noticed / mattering if mattering else 1.0


def passes(trials):
    sound = all(trial.verdict != "unsound" for trial in trials)
    return sound and false_trip_share(trials) <= MOST_FALSE_TRIPS and noticed_share(trials) >= LEAST_NOTICED


def table(title, trials, column, verdicts):
    counts = Counter((getattr(trial, column), trial.verdict) for trial in trials)
    counts.update(("all", trial.verdict) for trial in trials)
    lines = [f"{title:24}" + "".join(f"{verdict:>12}" for verdict in verdicts)]
    for row in [*sorted({getattr(trial, column) for trial in trials}), "all"]:
        lines.append(f"{row:24}" + "".join(f"{counts[row, verdict] or '.':>12}" for verdict in verdicts))
    return "\n".join(lines)


def text(trials):
    faulty = [trial for trial in trials if trial.faulty]
    healthy = [trial for trial in trials if not trial.faulty]
    parts = [
        "\n".join(str(trial) for trial in trials if trial.verdict in judge.BAD),
        table("Healthy, by family", healthy, "family", HEALTHY_VERDICTS),
        table("Faulty, by family", faulty, "family", FAULTY_VERDICTS),
        table("Faulty, by fault", faulty, "fault", FAULTY_VERDICTS),
        f"False trips: {false_trip_share(trials):.2%} (at most {MOST_FALSE_TRIPS:.1%})\n"
        f"Faults that matter, caught or flagged: {noticed_share(trials):.2%} (at least {LEAST_NOTICED:.0%})",
    ]
    return "\n\n".join(filter(None, parts))
