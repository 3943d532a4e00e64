"""A fan or pump starts before its heater, is proved by flow, and stops after it."""

import math

from rigdaq.rig.control import Drive, Interlock
from rigdaq.supervisor.view import EPSILON, Stopwatch, View
from rigdaq.units import show_duration

_ORDER_SECONDS = 3.0  # without a run-on, the longest wait for the heater's "off" to be confirmed


class InterlockState:
    def __init__(self, spec: Interlock, needed: Drive, period: float) -> None:
        self.spec = spec
        self.run_on_left = 0.0
        self._needed = needed
        self._period = period
        self._value = needed.high  # at which the needed drive last ran
        self._heated = 0.0
        self._wanted_at = -math.inf
        self._proved = False
        self._running, self._unproved, self._off = Stopwatch(), Stopwatch(), Stopwatch()

    def request(self, now: float, wanted: bool, live: bool, value: float | None) -> float | None:
        """The value at which the needed drive must be kept, if any. `live`: the output may be on."""
        if value is not None and value > self._needed.low:
            self._value = value
        if wanted:
            self._wanted_at = now
        if live:
            self._heated += self._period
        # A heater that was on for seconds needs no minutes of cooling.
        self.run_on_left = min(self.spec.run_on, self._heated) - max(self._off.run(now, not live), 0)
        in_order = live and now - self._wanted_at < _ORDER_SECONDS + self._period
        if wanted or in_order or self.run_on_left > EPSILON:
            return self._value
        self._heated = self.run_on_left = 0.0
        return None

    def check(self, view: View, wanted: bool, running: bool | None) -> tuple[str, str]:
        """Why the output must wait, and why the run must trip. `running` is None where it is unknown."""
        spec = self.spec
        flowing = view.exceeds(spec.proof) if spec.proof else True
        # One missed reading changes nothing; the sensor's and the output's time-outs see to more.
        if False in (running, flowing) or None not in (running, flowing):
            self._proved = bool(running and flowing)
        unproved_for = self._unproved.run(view.now, wanted and not self._proved)
        if self._running.run(view.now, self._proved) >= spec.lead or not wanted:
            return "", ""
        if self._proved:
            return f"{spec.needs} runs for {show_duration(spec.lead)} before {spec.output}", ""
        state = f"{spec.needs} is not running"
        if running and spec.proof:
            least = view.rig.channels[spec.proof.channel].show(spec.proof.above)
            state = f"{spec.needs} is on, but {view.reading(spec.proof.channel)} is not above {least}"
        return f"{spec.output} waits: {state}", state if unproved_for >= spec.within else ""
