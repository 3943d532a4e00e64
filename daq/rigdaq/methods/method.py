"""What a method is. A package offers one under the entry-point group `rigdaq.methods`."""

from abc import abstractmethod
from collections.abc import Collection
from typing import TYPE_CHECKING, Any

from pydantic import Field

from rigdaq.rig.section import ChannelName, Section
from rigdaq.rig.sources import Role

if TYPE_CHECKING:
    from rigdaq.methods.readings import Readings

CELSIUS = "°C"
FILM = "W/(m^2*K)"
CONDUCTIVITY = "W/(m*K)"

Findings = dict[str, tuple[Any, str]]  # each result: an uncertain number and its unit


class Method(Section):
    """The [method] table of one kind of bench, and its reduction."""

    kind: str
    roles: dict[str, ChannelName] = Field(default_factory=dict)

    @abstractmethod
    def needs(self, available: Collection[str]) -> dict[str, Role]:
        """The roles to fill. `available` are the names that a channel or `roles` could fill."""

    @abstractmethod
    def reduce(self, r: "Readings") -> Findings:
        """Raise `Impossible` for readings that the physics rules out."""
