"""Holds a device's keys against its profile, without touching the instrument."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager

from rigdaq.acquisition.driver import Setup
from rigdaq.base.errors import InputError, hint
from rigdaq_drivers.stream import Stream, parse_url
from rigdaq_drivers.text.catalogue import load_profile
from rigdaq_drivers.text.keys import ChannelKeys, DeviceKeys, OutputKeys
from rigdaq_drivers.text.line import Line
from rigdaq_drivers.text.profile import Profile
from rigdaq_drivers.text.visa import SCHEME, VisaSession, parse_resource

_USUAL_WATCHDOG = 10.0  # seconds: outlasts a reconnection, and is short beside a bench's lag
_USUAL_PERIODS, _FEWEST_PERIODS = 5, 3  # in a watchdog's time-out, so that one lost tick does not end a run


class Plan:
    """`line` stays None if a problem has been reported."""

    def __init__(self, setup: Setup[DeviceKeys, ChannelKeys, OutputKeys]) -> None:
        self._setup, self._keys = setup, setup.keys
        self._is_sound = True
        self.profile = Profile()
        self.line: Line | None = None
        self.channel = ""
        self.watchdog: float | None = None
        self.inputs: dict[str, str] = {}  # the profile's name for each of the rig's
        self.outputs: dict[str, str] = {}
        with self._at("devices", setup.name, "profile"):
            self.profile = self._adapted(self._shared_profile())
        if self._is_sound:
            self._choose()
        if self._is_sound:
            with self._at("devices", setup.name, "url"):
                self.line = self._shared_line()
                self._warn(self.line)

    @contextmanager
    def _at(self, *key: str) -> Iterator[None]:
        try:
            yield
        except (ValueError, InputError) as error:
            self._is_sound = False
            self._setup.problem(key, str(error))

    def _shared_profile(self) -> Profile:
        """Read once for the rig: two readings of a formula would not compare equal."""
        setup, name = self._setup, self._keys.profile
        if ("text profile", name) not in setup.shared:
            setup.shared["text profile", name] = load_profile(name, setup.folder)
        profile: Profile = setup.shared["text profile", name]
        return profile

    def _adapted(self, profile: Profile) -> Profile:
        changes = {"timeout": self._keys.timeout or profile.timeout}
        if self._keys.pause is not None:
            changes |= dict.fromkeys(("pause", "pause_after_write", "pause_before_address"), self._keys.pause)
        return profile.model_copy(update=changes)

    def _choose(self) -> None:
        setup, profile = self._setup, self.profile
        with self._at("devices", setup.name, "channel"):
            self.channel = self._channel()
        with self._at("devices", setup.name, "watchdog"):
            self.watchdog = self._watchdog()
        with self._at("devices", setup.name, "current_limit"):
            if self._keys.current_limit and not profile.current_limit:
                raise ValueError(f"{self._keys.profile} has no current limit")
        for name, channel in setup.channels.items():
            with self._at("channels", name, "input"):
                self.inputs[name] = self._named(channel.input, [*profile.inputs, *profile.computed], "input")
        for name, output in setup.outputs.items():
            with self._at("outputs", name, "output"):
                self.outputs[name] = self._named(output.output, profile.outputs, "output")

    def _named(self, given: str, known: Collection[str], noun: str) -> str:
        for name in known:
            if name.casefold() == given.strip().casefold():
                return name
        raise ValueError(f'{self._keys.profile} has no {noun} "{given}"{hint(given, known)}')

    def _channel(self) -> str:
        names, given = self.profile.channel_names, self._keys.channel
        if given is None or (given == 1 and not self.profile.channels):
            return names[0]
        return self._named(str(given), list(filter(None, names)), "channel")

    def _watchdog(self) -> float | None:
        watchdog, given, period = self.profile.watchdog, self._keys.watchdog, self._setup.period
        if watchdog is None:
            if given:
                raise ValueError(f"{self._keys.profile} has no watchdog")
            return None
        if given is False or (given is None and watchdog.optional) or not self._setup.outputs:
            return None
        seconds = float(round(given or min(max(_USUAL_WATCHDOG, _USUAL_PERIODS * period), watchdog.longest)))
        if not max(_FEWEST_PERIODS * period, 1) <= seconds <= watchdog.longest:
            raise ValueError(f"must be from {_FEWEST_PERIODS} periods (and 1 s) to {watchdog.longest:g} s")
        return seconds

    def _shared_line(self) -> Line:
        url, profile = self._keys.url, self.profile
        wire: Stream | VisaSession
        if url.strip().lower().startswith(SCHEME):
            wire = VisaSession(parse_resource(url), profile.timeout, profile.reply_ending)
        else:
            wire = Stream(parse_url(url, port=profile.port, usual=profile.serial), profile.timeout)
        line: Line = self._setup.shared.setdefault(("text", str(wire.endpoint)), Line(wire, profile))
        if line.profile != profile or line.wire.endpoint != wire.endpoint:
            raise ValueError(
                "devices at one address need the same profile, timeout, pause and serial settings"
            )
        for name, output in self.outputs.items():
            owner = self._setup.shared.setdefault(
                ("text", str(wire.endpoint), self.channel, output), self._setup.name
            )
            if owner != self._setup.name:
                raise ValueError(f"{name} is an output of {owner} already; give each device its channel")
        return line

    def _warn(self, line: Line) -> None:
        setup, profile, key = self._setup, self.profile, ("devices", self._setup.name)
        if profile.provisional:
            setup.warn((*key, "profile"), f'"{self._keys.profile}" is provisional: {profile.provisional}')
        if profile.current_limit and self.outputs and not self._keys.current_limit:
            setup.warn(key, "has no current_limit, so the one on its panel holds")
        for name, chosen in self.outputs.items():
            output = profile.outputs[chosen]
            # The rig's own check warns of heaters, which are the outputs that have an off.
            if output.set and output.off_at is None and not self.watchdog:
                cause = "no hardware watchdog: it keeps its set point if the computer or its cable fails"
                setup.warn(("outputs", name), cause)
        line.busy_seconds += self._questions() * profile.pause
        if line.busy_seconds > setup.period:
            cause = f"its pauses alone take {line.busy_seconds:.2g} s a tick; lengthen the rig's period"
            setup.warn(key, cause)

    def _questions(self) -> int:
        profile = self.profile
        read = {profile.inputs[name].ask for name in self.needed_inputs()}
        checked = {alarm.ask for alarm in profile.alarms}
        for output in (profile.outputs[name] for name in self.outputs.values()):
            checked |= {query.ask for query in (*output.is_on, output.read) if query}
        return len(read) + len(checked)

    def needed_inputs(self) -> list[str]:
        computed = self.profile.computed
        needed = [
            source
            for name in self.inputs.values()
            for source in (computed[name].formula.names if name in computed else [name])
        ]
        return list(dict.fromkeys(needed))
