"""What an operator has set by hand. It reaches the outputs as a programme's demand does, through every protection."""

from collections.abc import Mapping

from rigdaq.base.errors import Refused, hint
from rigdaq.base.records import Notice
from rigdaq.rig.control import Drive, Following, outputs_of
from rigdaq.rig.quantities import parse_setting
from rigdaq.rig.rig import Rig

_WORDS = {"on": True, "true": True, "off": False, "false": False}
_LONGEST = 24 * 3600.0  # seconds, for which a heater can be set by hand at once

Settings = dict[str, float | None]  # None turns a loop off, or leaves a drive safe


def settable(rig: Rig) -> dict[str, Drive]:
    """The drives that are no part of an actuator and no cut-off."""
    owned = {name for actuator in rig.actuators.values() for name in outputs_of(actuator)}
    owned |= {heater.cutoff for heater in rig.heaters if heater.cutoff}
    return {name: drive for name, drive in rig.drives.items() if name not in owned}


def checked_settings(rig: Rig, given: Mapping[str, object]) -> Settings:
    """Raises Refused for the first that cannot be set."""
    if not given:
        raise Refused("nothing to set; give NAME=VALUE")
    drives, settings = settable(rig), {}
    for name, value in given.items():
        if name not in drives and name not in rig.loops:
            raise Refused(f"{name[:100]!r} cannot be set{hint(name[:100], [*drives, *rig.loops])}")
        try:
            settings[name] = _setting(
                rig, name, _WORDS.get(value.strip().lower(), value) if isinstance(value, str) else value
            )
        except ValueError as error:
            raise Refused(f"{name}: {str(error)[:200]}") from None
    taken = [_drive_of(rig, name) for name, value in settings.items() if value is not None]
    if len(set(taken)) < len(taken):
        raise Refused("two of these would drive the same output")
    return settings


def _setting(rig: Rig, name: str, given: object) -> float | None:
    if name not in rig.loops:
        drive = rig.drives[name]
        return drive.safe if given is False and not drive.switch else drive.setting(parse_setting(given))
    loop = rig.loops[name]
    channel = rig.channels[loop.channel]
    if loop.gain is None:
        raise ValueError("it has no gain; find it with `rigdaq tune`")
    followed = {
        target.channel
        for _, step, _ in rig.settings_in_turn()
        for target in step.set.values()
        if isinstance(target, Following)
    }
    if (
        isinstance(given, str)
        and given in followed
        and given != channel.name
        and rig.channels[given].unit == channel.unit
    ):
        return Following(given)
    amount = parse_setting(given)
    if isinstance(amount, bool):
        if amount:
            raise ValueError("it is a loop; give its target, or off")
        return None
    target = channel.reading(amount)
    for limit in rig.limits:
        if limit.trips and limit.channel == channel.name and not limit.below < target < limit.above:
            raise ValueError(f"{channel.show(target)} is not within the limits of {channel.name}")
    return target


def _drive_of(rig: Rig, name: str) -> str:
    return rig.loops[name].output if name in rig.loops else name


class ByHand:
    def __init__(self) -> None:
        self.settings: Settings = {}
        self.deadlines: dict[str, float] = {}  # when each heater's setting lapses

    def clear(self) -> None:
        self.settings, self.deadlines = {}, {}

    def over(self, rig: Rig, demand: Mapping[str, float], more: Settings | None = None) -> dict[str, float]:
        """A demand with these settings on top. Setting a drive ends its loop, and a loop takes over its drive."""
        merged = dict(demand)
        for name, value in [*self.settings.items(), *(more or {}).items()]:
            if value is None:
                merged.pop(name, None)
            else:
                merged = {
                    other: v for other, v in merged.items() if _drive_of(rig, other) != _drive_of(rig, name)
                }
                merged[name] = value
        return merged

    def take(
        self, rig: Rig, settings: Settings, held: Mapping[str, float], now: float, seconds: float
    ) -> list[str]:
        """`held` is a paused programme's demand. Returns the names that will lapse."""
        if not 0 < seconds <= _LONGEST:
            raise Refused("the time must be more than zero, and at most 24 h")
        _check_needs(rig, self.over(rig, held, settings))
        heaters = {heater.name for heater in rig.heaters}
        for name, value in settings.items():
            rivals = [other for other in self.settings if _drive_of(rig, other) == _drive_of(rig, name)]
            for other in rivals if value is not None else ():
                del self.settings[other]
                self.deadlines.pop(other, None)
            self.settings[name] = value
            self.deadlines.pop(name, None)
            is_on = value is not None and (name in rig.loops or value != rig.drives[name].safe)
            if is_on and _drive_of(rig, name) in heaters:
                self.deadlines[name] = now + seconds
        return [name for name in settings if name in self.deadlines]

    def expire(self, rig: Rig, now: float) -> list[Notice]:
        notices = []
        for name in [name for name, deadline in self.deadlines.items() if now >= deadline]:
            heater = rig.drives[_drive_of(rig, name)]
            del self.deadlines[name], self.settings[name]
            self.settings[heater.name] = heater.safe  # and not a paused programme's value
            notices.append(
                Notice(
                    "timeout",
                    f"{name} was set by hand and not renewed, so {heater.name} goes safe",
                    "warning",
                )
            )
        return notices

    def is_in_use(self, rig: Rig) -> bool:
        return any(
            name in rig.loops or value != rig.drives[name].safe for name, value in self.over(rig, {}).items()
        )


def _check_needs(rig: Rig, demand: Mapping[str, float]) -> None:
    """A switch that is needed comes on by itself, but anything else must be told how far."""
    on = {
        _drive_of(rig, name)
        for name, value in demand.items()
        if name in rig.loops or value > rig.drives[name].low
    }
    for interlock in rig.interlocks:
        needed = rig.drives[interlock.needs]
        if interlock.output in on and needed.name not in on:
            if not needed.switch and needed.safe == needed.low:
                raise Refused(f"{interlock.output} needs {needed.name}, so give {needed.name} a value too")
            on.add(needed.name)
