"""Which points are done, which is being worked on, and which come next."""

import statistics
from collections.abc import Collection
from dataclasses import replace

from rigdaq.base.errors import Refused, hint
from rigdaq.rig.rig import Point, Rig

_USUAL_LAGS = 4.0  # that a point takes to settle, until one has shown how long it does


class Agenda:
    """A repeat is a point of its own, named after the one that it repeats."""

    def __init__(self, rig: Rig, finished: Collection[str]) -> None:
        self.plateaus = 0  # recorded so far, on a bench with no points
        self._recorded = [point.name for point in rig.points if point.name in finished]
        self._begun = set(self._recorded)
        self._repeats: dict[str, str] = {}  # each one's name, and that of its original
        self._present = ""
        self._began_at, self._durations = 0.0, list[float]()
        self.adopt(rig)

    def adopt(self, rig: Rig) -> None:
        self._rig, self._points = rig, {point.name: point for point in rig.points}

    @property
    def repeated(self) -> str:
        """The name of the point that the present one repeats, if it does."""
        return self._repeats.get(self._present, "")

    @property
    def present(self) -> Point | None:
        point = self._points.get(self.repeated or self._present)
        return point and replace(point, name=self._present)

    @property
    def has_measured_all(self) -> bool:
        """In this run, with none skipped or taken over from an earlier one."""
        return len(self._durations) == len(self._points) + len(self._repeats)

    def next(self, now: float) -> Point | None:
        self._present, self._began_at = next(iter(self._waiting()), ""), now
        self._begun.add(self._present)
        return self.present

    def put_back(self) -> None:
        """The present point is to begin again, if it has not been recorded."""
        if self._present not in self._recorded:
            self._begun.discard(self._present)

    def mark_recorded(self, now: float) -> None:
        self._recorded.append(self._present)
        self._durations.append(now - self._began_at)

    def repeat(self, name: str) -> str:
        """Returns the new point's name."""
        wanted = name or (self._recorded[-1] if self._recorded else self._present)
        original = self._repeats.get(wanted, wanted)
        if original not in self._points:
            raise Refused(f"there is no point {wanted[:100]!r}{hint(wanted[:100], self._points)}")
        number = 1 + sum(each == original for each in self._repeats.values())
        self._repeats[f"{original} (repeat {number})"] = original
        return f"{original} (repeat {number})"

    def standing_before(self) -> dict[str, float]:
        """What the file's earlier points leave set for the present one."""
        before: dict[str, float] = {}
        for point, _, standing in self._rig.settings_in_turn():
            if point.name == (self.repeated or self._present):
                break
            before = standing
        return before

    def states(self) -> dict[str, str]:
        """Each point's state: done, present, skipped or waiting."""
        waiting = self._waiting()
        states = {name: "skipped" for name in (*self._points, *self._repeats) if name in self._begun}
        states |= {self._present: "present"} if self._present else {}
        return states | dict.fromkeys(self._recorded, "done") | dict.fromkeys(waiting, "waiting")

    def time_to_go(self, now: float, until_steady: float | None) -> float | None:
        """Seconds until the last point is recorded, going by those so far or else by the heaters' responses."""
        steady, lags = (
            self._rig.steady,
            [heater.response.lag for heater in self._rig.heaters if heater.response],
        )
        if not (steady and self._points):
            return None
        spent = now - self._began_at
        present = None if until_steady is None else until_steady + steady.average
        if self._durations:
            usual = statistics.median(self._durations)
        elif present is not None:
            usual = spent + present
        elif lags:
            usual = _USUAL_LAGS * max(lags) + steady.window + steady.average
        else:
            return None
        return (max(usual - spent, 0.0) if present is None else present) + usual * len(self._waiting())

    def _waiting(self) -> list[str]:
        repeats = [name for name, original in self._repeats.items() if original in self._points]
        return [name for name in (*repeats, *self._points) if name not in self._begun]
