"""A device's own watchdog: the choice of its time-out, and arming it without wearing out its EEPROM."""

import math
from collections.abc import Mapping, Sequence

from rigdaq_drivers.modbus import requests
from rigdaq_drivers.modbus.fields import Field
from rigdaq_drivers.modbus.plan import Ask, Plan
from rigdaq_drivers.modbus.points import Fallback
from rigdaq_drivers.modbus.profile import WatchdogTimer
from rigdaq_drivers.modbus.requests import Refusal

DEFAULT_SECONDS = 10.0
DEFAULT_PERIODS, FEWEST_PERIODS = 5, 3
_ROUNDING = 1e-9


class NotArmed(Exception):
    pass


def choose_counts(timer: WatchdogTimer, wanted: float | None, period: float) -> int:
    """The time-out, in the device's steps."""
    shortest, longest = timer.limits
    needed = FEWEST_PERIODS * period
    if needed > longest + _ROUNDING:
        raise ValueError(
            f"the device's watchdog waits at most {longest:g} s, less than three periods; "
            'shorten the period, or set watchdog = "off"'
        )
    if wanted is None:
        wanted = min(max(DEFAULT_SECONDS, DEFAULT_PERIODS * period, shortest), longest)
    if not shortest <= wanted <= longest:
        raise ValueError(f"the device takes {shortest:g} s to {longest:g} s")
    if wanted < needed - _ROUNDING:
        raise ValueError(f"must be at least three periods, {needed:g} s, or one late read would trip it")
    return math.ceil(wanted / timer.step - _ROUNDING)


class Watchdog:
    def __init__(self, timer: WatchdogTimer, wanted: float | None, period: float) -> None:
        self._field = Field("holding", timer.address)
        self._counts = choose_counts(timer, wanted, period)
        self.seconds = self._counts * timer.step
        self._unsaved: set[Field] = set()  # outlives a lost connection, after which nothing would differ

    async def arm(self, ask: Ask, safe: Sequence[tuple[Fallback, float]]) -> None:
        """The time-out goes last, so that the watchdog is never started with stale safe values."""
        for fallback, raw in safe:
            if changes := await _differing(ask, dict.fromkeys(fallback.fields, raw)):
                if fallback.save:
                    self._unsaved.add(fallback.save)
                await _store(ask, changes)
        for save in sorted(self._unsaved, key=str):
            await _write(ask, save, 1)
            self._unsaved.remove(save)
        await _store(ask, await _differing(ask, {self._field: self._counts}))


async def _differing(ask: Ask, wanted: Mapping[Field, float]) -> dict[Field, float]:
    numbers, refusals = await Plan(list(wanted)).read(ask)
    for field, refused in zip(wanted, refusals, strict=True):
        if refused:
            raise NotArmed(f"{field} cannot be read")
    return {field: raw for (field, raw), held in zip(wanted.items(), numbers, strict=True) if held != raw}


async def _store(ask: Ask, changes: Mapping[Field, float]) -> None:
    for field, raw in changes.items():
        await _write(ask, field, raw)
        if await _differing(ask, {field: raw}):
            raise NotArmed(f"{field} did not keep the value {raw:g}")


async def _write(ask: Ask, field: Field, raw: float) -> None:
    try:
        await ask(requests.write(field, raw))
    except Refusal as refusal:
        raise NotArmed(f"cannot set {field} to {raw:g}: {refusal}") from None
