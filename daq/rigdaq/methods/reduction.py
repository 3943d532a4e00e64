"""A method bound to a rig's channels: from a recorded window to a result."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from rigdaq.acquisition.conversion import Chain
from rigdaq.acquisition.frame import Recording
from rigdaq.errors import closest, hint
from rigdaq.methods.method import Method
from rigdaq.methods.readings import Binding, Readings, Sources
from rigdaq.physics.uncertain import Impossible, budget, nominal, spread
from rigdaq.records import Result, Value, Window
from rigdaq.rig.lines import KeyPath
from rigdaq.rig.rig import Channel
from rigdaq.rig.sources import FromChannel


@dataclass(frozen=True)
class Reduction:
    method: Method
    bindings: dict[str, Binding]
    sources: Sources

    def __call__(self, window: Window, recording: Recording) -> Result:
        readings = Readings(self.method, self.bindings, self.sources, recording)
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


def bind(
    method: Method, channels: Mapping[str, Channel], chains: Mapping[str, Chain]
) -> tuple[Reduction, list[tuple[KeyPath, str]]]:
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
                bindings[name] = Binding(channel, *role.conversion(channel))
            except ValueError as error:
                problems.append((("channels", channel.name, "unit"), f"as the role {name}: {error}"))
        elif role.required or name in sources:
            similar = closest(name, set(channels) - set(needs) - set(sources.values()))
            mend = f'name one so, or add roles = {{ {name} = "{similar or "CHANNEL"}" }}'
            problems.append((("method",), f"no channel fills the role {name}; {mend}"))
    return Reduction(method, bindings, Sources(dict(channels), dict(chains))), problems
