"""What a method is. A package offers one under the entry-point group `rigdaq.methods`."""

from abc import abstractmethod
from collections.abc import Collection, Mapping, Sequence
from typing import Any, Literal

from pydantic import Field

from rigdaq.base.records import Result
from rigdaq.methods.readings import Readings
from rigdaq.physics.uncertain import Uncertain, error
from rigdaq.rig.section import ChannelName, Name, Section
from rigdaq.rig.sources import Role

CELSIUS = "°C"
FILM = "W/(m^2*K)"
CONDUCTIVITY = "W/(m*K)"

Findings = dict[str, tuple[Any, str]]  # each result: an uncertain number and its unit
Remark = tuple[tuple[str, ...], str]  # a key within [method], and what is amiss there


class Fit(Section):
    """A curve through the points. It gives the values NAME_a and NAME_b."""

    x: str
    """A result, a channel or a set value."""
    y: str
    """The result that is fitted against it."""
    form: Literal["power", "linear"] = "linear"
    """`"power"` is y = a·x^b, and `"linear"` is y = a + b·x."""


class Method(Section):
    """The [method] table of one kind of bench, and its reduction."""

    kind: str
    """The kind of bench, which decides the other keys and the results."""
    roles: dict[str, ChannelName] = Field(default_factory=dict)
    """The channel for each role whose name differs from its channel's, such as `{ flow = "anemometer" }`."""
    fits: dict[Name, Fit] = Field(default_factory=dict)
    """Curves to fit across the points, such as `{ law = { x = "Re", y = "Nu", form = "power" } }`."""

    @abstractmethod
    def needs(self, available: Collection[str]) -> dict[str, Role]:
        """The roles to fill. `available` are the names that a channel or `roles` could fill."""

    @abstractmethod
    def reduce(self, r: Readings) -> Findings:
        """Raise `Impossible` for readings that the physics rules out."""

    def relate(self, r: Readings, found: Findings, earlier: Sequence[Result]) -> Findings:
        """Results across points, such as a fit. `earlier` are the sound points before this one."""
        return {}

    def missing(self, role: str, channels: Collection[str]) -> Remark | None:
        """The place and the words for a role that nothing fills, if the usual ones will not do."""
        return None

    def doubts(self, role_units: Mapping[str, str]) -> list[Remark]:
        """Warnings for `check`, given the unit in which each role arrives."""
        return []

    def result_names(self) -> Collection[str] | None:
        """None if they are not known beforehand."""
        return None

    def passes(self, r: Readings) -> list[tuple[float, float]]:
        """For a transient method: the stretches of a whole log that are each one point."""
        return []


def known(result: Result) -> dict[str, Uncertain]:
    """An earlier point's values. Errors that it shares with other points count as its own."""
    return {name: value.value + error(value.u, result.point) for name, value in result.values.items()}
