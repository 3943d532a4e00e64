"""A method bound to a rig's channels: from a recorded window to a result."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from rigdaq.acquisition.conversion import SignalChain
from rigdaq.acquisition.frame import Recording
from rigdaq.base.errors import closest, hint
from rigdaq.base.records import Result, Value, Window, iso_time
from rigdaq.methods.fits import fit_points, quantity_of
from rigdaq.methods.method import Findings, Fit, Method
from rigdaq.methods.readings import Binding, Readings, Sources
from rigdaq.physics.uncertain import Impossible, budget, nominal, spread
from rigdaq.rig.lines import KeyPath
from rigdaq.rig.quantities import Measured
from rigdaq.rig.rig import Channel
from rigdaq.rig.sources import FromChannel

_MOST_RELATED = 200  # earlier points in a fit across points


@dataclass(frozen=True)
class Reduction:
    method: Method
    bindings: dict[str, Binding]
    sources: Sources
    by_point: dict[str, "Reduction"] = field(default_factory=dict)  # for points that change the method's keys

    def __call__(self, window: Window, recording: Recording, earlier: Sequence[Result] = ()) -> Result:
        if (point := window.repeats or window.point) in self.by_point:
            return self.by_point[point](window, recording, earlier)
        readings = self.readings(recording, window)
        status, values = "ok", {}
        findings: Findings = {}
        try:
            findings = self.method.reduce(readings)
            if not window.unsteady:
                sound = [result for result in earlier if result.status == "ok"][-_MOST_RELATED:]
                findings |= self.method.relate(readings, findings, sound)
            values = _values(findings)
            readings.check_siblings(findings)
        except Impossible as reason:
            status = str(reason)
        except ArithmeticError as error:
            status = f"undefined: {error} for these readings"
        except Exception as error:  # one point's failure must not cost the others
            status = f"failed: {type(error).__name__}: {error}"
        readings.flags += window.flags
        if window.extrapolated:
            readings.flags.insert(0, "extrapolated")
        if window.unsteady:
            readings.flags[:0] = [window.unsteady] + ([] if status == "ok" else [status])
            status = "not steady"
        result = Result(
            window.point,
            self.method.kind,
            status,
            readings.flags,
            values,
            readings.notes,
            steady=window.steady,
            remarks=[*window.remarks, *readings.remarks()],
            time=iso_time(window.time_us) if window.time_us else "",
            set=window.set,
            means=self.readings(recording, window).channel_means(),
        )
        return self._with_fits(result, readings, findings, earlier) if values and self.fits else result

    @property
    def fits(self) -> dict[str, Fit]:
        """Another package's method may have a key of this name for itself."""
        fits = self.method.fits
        return (
            {name: fit for name, fit in fits.items() if isinstance(fit, Fit)}
            if isinstance(fits, dict)
            else {}
        )

    def _with_fits(
        self, result: Result, readings: Readings, findings: Findings, earlier: Sequence[Result]
    ) -> Result:
        """A point that is not sound stays out of the fits."""
        used = [name for fit in self.fits.values() for name in (fit.x, fit.y)]
        shared = {name: readings.shared_errors(findings[name][0]) for name in used if name in findings}
        shared |= {
            name: readings.shared_errors_of(name)
            for name in used
            if name in result.means and name not in findings
        }
        result = replace(result, shared_errors=shared)
        if result.status != "ok":
            return result
        points = [*[each for each in earlier if each.status == "ok"][-_MOST_RELATED:], result]
        values, flags = dict(result.values), list(result.flags)
        for name, fit in self.fits.items():
            try:
                for axis in (axis for axis in (fit.x, fit.y) if quantity_of(result, axis) is None):
                    raise Impossible(
                        f'there is no "{axis}"{hint(axis, [*result.values, *result.means, *result.set])}'
                    )
                values |= _values(
                    {f"{name}_{letter}": found for letter, found in fit_points(fit, points).items()}
                )
            except (Impossible, ArithmeticError) as reason:
                flags.append(f"no fit {name}: {reason}")
        return replace(result, values=values, flags=flags)

    @property
    def channels(self) -> set[str]:
        """Those that any point's result rests on."""
        bound = [
            binding.channel for each in (self, *self.by_point.values()) for binding in each.bindings.values()
        ]
        return {name for channel in bound for name in (channel.name, *channel.inputs)}

    @property
    def needed(self) -> list[str]:
        """Those without which no point has a result. Plain means do without any one of them."""
        if self.method.kind == "means":
            return []
        roles = self.method.needs(dict.fromkeys([*self.sources.channels, *self.method.roles]))
        bound = [
            binding.channel
            for role, binding in self.bindings.items()
            if role not in roles or roles[role].required
        ]
        return list(dict.fromkeys(name for channel in bound for name in (channel.name, *channel.inputs)))

    def readings(self, recording: Recording, window: Window | None = None) -> Readings:
        return Readings(
            self.method, self.bindings, self.sources, recording, window.steady if window else {}, window
        )


def _values(findings: Findings) -> dict[str, Value]:
    values = {name: Value(nominal(x), spread(x), unit, budget(x)) for name, (x, unit) in findings.items()}
    for name, value in values.items():
        if not math.isfinite(value.value + value.u):
            raise Impossible(f"undefined: {name} has no finite value for these readings")
    return values


def bind(
    method: Method, channels: Mapping[str, Channel], chains: Mapping[str, SignalChain]
) -> tuple[Reduction, list[tuple[KeyPath, str]]]:
    """Fill the method's roles from these channels, and list what does not fit."""
    needs = method.needs(dict.fromkeys([*channels, *method.roles]))
    problems: list[tuple[KeyPath, str]] = [
        (("method", "roles", role), f"{method.kind} has no such role{hint(role, needs)}")
        for role in method.roles
        if role not in needs
    ]
    sources = dict(method.roles)
    for key, value in method:  # a key of a role's name gives it a constant, or another channel
        if isinstance(value, FromChannel):
            needs[key], sources[key] = value.role, value.channel
        elif isinstance(value, Measured):
            needs.pop(key, None)
    bindings = {}
    for name, role in needs.items():
        if channel := channels.get(sources.get(name, name)):
            try:
                bindings[name] = Binding(channel, *role.conversion(channel))
            except ValueError as error:
                problems.append((("channels", channel.name, "unit"), f"as the role {name}: {error}"))
        elif name not in sources and role.required and (remark := method.missing(name, channels)):
            problems.append((("method", *remark[0]), remark[1]))
        elif role.required or name in sources:
            similar = closest(name, set(channels) - set(needs) - set(sources.values()))
            mend = f'name one so, or add roles = {{ {name} = "{similar or "CHANNEL"}" }}'
            constant = f", or give {name} as a key" * (name in type(method).model_fields)
            problems.append((("method",), f"no channel fills the role {name}; {mend}{constant}"))
    return Reduction(method, bindings, Sources(dict(channels), dict(chains))), problems
