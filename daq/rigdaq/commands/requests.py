"""Each thing that an operator may ask of a running daemon, declared once.

The command line, the local socket, HTTP, MQTT and `rigdaq.connect` all follow from these classes. A docstring is
the command's help. Nothing heavy is imported here, so that --help is quick.
"""

from collections.abc import Mapping
from dataclasses import MISSING, asdict, dataclass, field, fields
from enum import Enum
from typing import Any, ClassVar, Self

from rigdaq.base.errors import Refused

_KINDS = {bool: "true or false", str: "text"}


class Reach(Enum):
    """From where a request is obeyed."""

    LOCAL = "only the local socket"
    REMOTE = "also the page and MQTT"


def argument(about: str, default: Any = MISSING) -> Any:
    """One with a default is a flag on the command line."""
    return field(default=default, metadata={"help": about})


REQUESTS: dict[str, type["Request"]] = {}


@dataclass(frozen=True)
class Request:
    command: ClassVar[str]
    reach: ClassVar[Reach] = Reach.REMOTE
    is_subcommand: ClassVar[bool] = True

    def __init_subclass__(cls) -> None:
        cls.command = cls.__name__.lower()
        REQUESTS[cls.command] = cls

    def __post_init__(self) -> None:
        for each in self.arguments():
            if not isinstance(getattr(self, each.name), each.type):
                raise Refused(f"{self.command}: {each.name} must be {_KINDS[each.type]}")

    @classmethod
    def arguments(cls) -> tuple[Any, ...]:
        return fields(cls)

    @classmethod
    def from_json(cls, message: Mapping[str, Any]) -> Self:
        for each in cls.arguments():
            if each.default is MISSING and each.name not in message:
                raise Refused(f"{cls.command}: {each.name} is missing")
        return cls(**{each.name: message[each.name] for each in cls.arguments() if each.name in message})

    def to_json(self) -> dict[str, Any]:
        return {"command": self.command, **asdict(self)}


class Status(Request):
    """Ask the running daemon what it is doing."""

    reach = Reach.LOCAL  # the page and MQTT show it without being asked


@dataclass(frozen=True)
class Start(Request):
    """Start the points of a daemon that waits."""

    resume: bool = argument("pass over the points that the last run finished", default=False)


class Resume(Request):
    """Start the points that the last run did not finish."""

    is_subcommand = False  # there it is `start --resume`


class Abort(Request):
    """End the programme, with the usual run-on."""


class Ack(Request):
    """Confirm the step that waits for the operator."""


class Reset(Request):
    """Clear a trip whose cause is gone."""


class Safe(Request):
    """Put every output into its safe state, ending the daemon if it runs."""

    reach = Reach.LOCAL


def parse(command: str, message: Mapping[str, Any]) -> Request:
    """`message` holds the arguments, among whatever else its sender put there."""
    if command not in REQUESTS:
        raise Refused("unknown command")
    return REQUESTS[command].from_json(message)
