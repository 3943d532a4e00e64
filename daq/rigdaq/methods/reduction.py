"""A method bound to a rig's channels: from a recorded window to a result."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from rigdaq.acquisition.frame import Recording
from rigdaq.errors import closest, hint
from rigdaq.methods.method import FromChannel, Method, Role
from rigdaq.methods.readings import Binding, Readings
from rigdaq.physics.uncertain import Impossible, budget, nominal, spread
from rigdaq.records import Result, Value, Window
from rigdaq.rig import units
from rigdaq.rig.lines import KeyPath
from rigdaq.rig.quantities import STANDARD_ATMOSPHERE
from rigdaq.rig.rig import Channel


@dataclass(frozen=True)
class Reduction:
    method: Method
    bindings: dict[str, Binding]

    def __call__(self, window: Window, recording: Recording) -> Result:
        readings = Readings(self.method, self.bindings, recording)
        status, values = "ok", {}
        try:
            findings = self.method.reduce(readings)
            values = {
                name: Value(nominal(x), spread(x), unit, budget(x)) for name, (x, unit) in findings.items()
            }
            for name, value in values.items():
                if not math.isfinite(value.value + value.u):
                    raise Impossible(f"undefined: {name} has no finite value for these readings")
        except Impossible as reason:
            status, values = str(reason), {}
        except Exception as error:  # one point's failure must not cost the others
            status, values = f"failed: {type(error).__name__}: {error}", {}
        if window.unsteady:
            readings.flags[:0] = [window.unsteady] + ([] if status == "ok" else [status])
            status = "not steady"
        return Result(window.point, self.method.kind, status, readings.flags, values, readings.notes)


def bind(method: Method, channels: Mapping[str, Channel]) -> tuple[Reduction, list[tuple[KeyPath, str]]]:
    """Fill the method's roles from these channels, and list what does not fit."""
    needs = method.needs(dict.fromkeys([*channels, *method.roles]))
    sources = dict(method.roles)
    for key, value in method:
        if isinstance(value, FromChannel):
            needs[key], sources[key] = value.role, value.channel
    problems: list[tuple[KeyPath, str]] = [
        (("method", "roles", role), f"{method.kind} has no such role{hint(role, needs)}")
        for role in method.roles
        if role not in needs
    ]
    bindings = {}
    for name, role in needs.items():
        if channel := channels.get(sources.get(name, name)):
            try:
                bindings[name] = _binding(channel, role)
            except ValueError as error:
                problems.append((("channels", channel.name, "unit"), f"as the role {name}: {error}"))
        elif role.required or name in sources:
            similar = closest(name, set(channels) - set(needs) - set(sources.values()))
            mend = f'name one so, or add roles = {{ {name} = "{similar or "CHANNEL"}" }}'
            problems.append((("method",), f"no channel fills the role {name}; {mend}"))
    return Reduction(method, bindings), problems


def _binding(channel: Channel, role: Role) -> Binding:
    if role.unit is None:
        return Binding(channel, *units.to_si(channel.unit))
    unit = channel.unit_beside(role.unit)
    if not unit and role.unit:
        raise ValueError(f'needs a unit, such as "{role.unit}"')
    convert = units.conversion(unit, role.unit)
    if role.absolute and channel.reference is None:
        raise ValueError(f'say which it is: "{unit} abs" or "{unit} gauge"')
    if role.absolute and channel.reference == "gauge":
        convert = units.Linear(convert.scale, STANDARD_ATMOSPHERE)
    return Binding(channel, role.unit, convert)
