"""What a method is. A package offers one under the entry-point group `rigdaq.methods`."""

from abc import abstractmethod
from collections.abc import Collection, Sequence
from typing import Any

from pydantic import Field

from rigdaq.base.records import Result
from rigdaq.methods.readings import Readings
from rigdaq.physics.uncertain import Uncertain, error
from rigdaq.rig.section import ChannelName, Section
from rigdaq.rig.sources import Role

CELSIUS = "°C"
FILM = "W/(m^2*K)"
CONDUCTIVITY = "W/(m*K)"

Findings = dict[str, tuple[Any, str]]  # each result: an uncertain number and its unit


class Method(Section):
    """The [method] table of one kind of bench, and its reduction."""

    kind: str
    """The kind of bench, which decides the other keys and the results."""
    roles: dict[str, ChannelName] = Field(default_factory=dict)
    """The channel for each role whose name differs from its channel's, such as `{ flow = "anemometer" }`."""

    @abstractmethod
    def needs(self, available: Collection[str]) -> dict[str, Role]:
        """The roles to fill. `available` are the names that a channel or `roles` could fill."""

    @abstractmethod
    def reduce(self, r: Readings) -> Findings:
        """Raise `Impossible` for readings that the physics rules out."""

    def relate(self, r: Readings, found: Findings, earlier: Sequence[Result]) -> Findings:
        """Results across points, such as a fit. `earlier` are the sound points before this one."""
        return {}

    def passes(self, r: Readings) -> list[tuple[float, float]]:
        """For a transient method: the stretches of a whole log that are each one point."""
        return []


def known(result: Result) -> dict[str, Uncertain]:
    """An earlier point's values. Errors that it shares with other points count as its own."""
    return {name: value.value + error(value.u, result.point) for name, value in result.values.items()}
