"""Setting an instrument's outputs in a safe order, and reading them back."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from rigdaq.acquisition.driver import DeviceError
from rigdaq.acquisition.frame import Quality
from rigdaq_drivers.text.instrument import Instrument
from rigdaq_drivers.text.profile import Output, Profile, Setting
from rigdaq_drivers.text.queries import Answer

_HALF = 0.501  # of a step, with room for the rounding of floats
_LIMIT_TOLERANCE = 0.01  # amperes, the coarsest step in which a supply takes its current limit


@dataclass
class _State:
    output: Output
    switch: Output  # itself, or the switch that starts it
    written: float = math.nan
    is_on: bool = False  # as last seen


class Outputs:
    """The caller holds the instrument's turn."""

    def __init__(
        self,
        instrument: Instrument,
        profile: Profile,
        chosen: Mapping[str, str],
        safe: Mapping[str, float],
        current_limit: float | None,
        watchdog: float | None,
    ) -> None:
        self._instrument, self._profile, self._safe = instrument, profile, safe
        self._current_limit, self._watchdog = current_limit, watchdog
        self._states = {}
        for name, key in chosen.items():
            output = switch = profile.outputs[key]
            if output.started_by and output.started_by not in chosen.values():
                switch = profile.outputs[output.started_by]
            self._states[name] = _State(output, switch)
        self._is_prepared = self._is_armed = self._may_be_armed = False

    @property
    def any_on(self) -> bool:
        return any(state.is_on for state in self._states.values())

    def forget(self) -> None:
        """After a new connection. The instrument may have been off meanwhile."""
        self._is_prepared = self._is_armed = False
        for state in self._states.values():
            state.is_on = False

    async def write(self, name: str, value: float) -> None:
        state = self._states[name]
        state.written = value
        self._may_be_armed = True  # perhaps by a daemon that was killed
        if _is_off(state.output, value):
            await self._switch_off(state, value)
            return
        is_safe = self._is_safe(name, value)
        if not is_safe or state.output.on:
            await self._prepare()
        if not is_safe:
            await self._arm()
        if state.output.set:
            await self._instrument.set(state.output, value)
            await self._instrument.check_errors(f"{name} = {value:g}")
        # A bath that stands still is not started only to hold its safe set point.
        stays = is_safe and state.switch is not state.output
        if state.switch.on and not (stays or state.is_on):
            await self._instrument.tell(state.switch.on)
            await self._instrument.check_errors(f"{name} = on")

    async def read(self) -> dict[str, float]:
        found = {}
        for name, state in self._states.items():
            if state.output.read or (state.output.is_on and not state.output.set):
                found[name] = await self._read_one(name, state)
        shown = {name: found.get(name, state.written) for name, state in self._states.items()}
        await self._tend_watchdog(all(self._is_safe(name, value) for name, value in shown.items()))
        return found

    async def _switch_off(self, state: _State, value: float) -> None:
        state.is_on = False
        try:
            await self._instrument.tell(state.output.off)
        finally:  # either one stops the heat, so the failure of one does not hold back the other
            if state.output.set:
                await self._instrument.set(state.output, value)
        await self._instrument.take_errors()  # old ones must not fail this write; the read-back judges it

    async def _prepare(self) -> None:
        if self._is_prepared:
            return
        await self._instrument.take_errors()
        await self._instrument.tell(self._profile.prepare)
        if self._profile.current_limit and self._current_limit is not None:
            await self._limit_current(self._profile.current_limit, self._current_limit)
        await self._instrument.check_errors("its set-up and current limit")
        self._is_prepared = True

    async def _limit_current(self, setting: Setting, amperes: float) -> None:
        await self._instrument.set(setting, amperes)
        if setting.read:
            answer = await self._instrument.read(setting.read)
            if not (isinstance(answer, Answer) and abs(answer.value - amperes) <= _LIMIT_TOLERANCE):
                raise DeviceError(f"it did not take the current limit of {amperes:g} A", Quality.REFUSED)

    async def _arm(self) -> None:
        if self._profile.watchdog and self._watchdog and not self._is_armed:
            self._instrument.line.guarded.add(self._instrument.channel)
            await self._instrument.set(self._profile.watchdog, self._watchdog)
            await self._instrument.check_errors("its watchdog")
            self._is_armed = True

    async def _tend_watchdog(self, all_safe: bool) -> None:
        watchdog, guarded = self._profile.watchdog, self._instrument.line.guarded
        if not (watchdog and self._watchdog and self._may_be_armed):
            return
        if all_safe and all(self._is_safe(name, state.written) for name, state in self._states.items()):
            # Left armed, it would raise an alarm after every run.
            guarded.discard(self._instrument.channel)
            self._is_armed = False
            if not guarded:
                await self._instrument.tell(watchdog.off)
            self._may_be_armed = False
        elif self._instrument.channel in guarded:
            if watchdog.rewrite:
                self._is_armed = False
            await self._arm()

    async def _read_one(self, name: str, state: _State) -> float:
        """NaN unless the value and the switch tell the same story."""
        output = state.output
        switches = [await self._instrument.read(query) for query in state.switch.is_on]
        answers = [answer for answer in switches if isinstance(answer, Answer)]
        if len(answers) < len(switches):
            return math.nan
        state.is_on = bool(answers) and all(answer.value for answer in answers)
        if not output.read:
            return float(state.is_on)
        answer = await self._instrument.read(output.read)
        if not isinstance(answer, Answer):
            return math.nan
        value = answer.value
        if abs(value - state.written) <= _HALF * answer.last_digit:  # it shows fewer digits than it takes
            value = state.written
        if not answers:
            return value
        if output.off_at is not None:
            is_off = _is_off(output, answer.value) and _is_off(output, value)
            return value if is_off != state.is_on else math.nan
        return value if state.is_on or self._is_safe(name, value) else math.nan

    def _is_safe(self, name: str, value: float) -> bool:
        output = self._states[name].output
        return abs(value - self._safe.get(name, math.nan)) <= _HALF * output.step


def _is_off(output: Output, value: float) -> bool:
    if not output.set:
        return not value
    return output.off_at is not None and abs(value - output.off_at) <= _HALF * output.step
