"""Each thing that an operator may ask of a running daemon, declared once.

The command line, the local socket, HTTP, MQTT and `rigdaq.connect` all follow from these classes. A docstring is
the command's help. Nothing heavy is imported here, so that --help is quick.
"""

from collections.abc import Mapping
from dataclasses import MISSING, asdict, dataclass, field, fields
from enum import Enum
from typing import Any, ClassVar, Self

from rigdaq.base.about import check_about
from rigdaq.base.errors import Refused

MOST_CHARACTERS = 2000  # of a note
_LONGEST_NAME = 100
_KINDS = {
    bool: "true or false",
    str: "text",
    dict: 'a table such as {"heater": 150}',
    dict | None: 'a table such as {"operator": "Ada"}',
}


class Reach(Enum):
    """From where a request is obeyed."""

    LOCAL = "only the local socket"
    REMOTE = "also the page and MQTT"
    CONTROL = "also the page and MQTT, where the rig file says control = true"


def argument(about: str, default: Any = MISSING, *, flag: str = "") -> Any:
    """One with a default is a flag on the command line, by its own name or as `flag`."""
    return field(default=default, metadata={"help": about, "flag": flag})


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
    def from_call(cls, *arguments: Any, **named: Any) -> Self:
        """As a method of `rigdaq.connect` is called."""
        return cls(*arguments, **named)

    @classmethod
    def from_json(cls, message: Mapping[str, Any]) -> Self:
        known = {"id", "command", *(each.name for each in cls.arguments())}
        # The first commands took any body, and still do.
        if cls.reach is Reach.CONTROL and (unknown := sorted(message.keys() - known)):
            raise Refused(f"{cls.command} takes no argument {unknown[0][:_LONGEST_NAME]!r}")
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
    about: dict | None = argument("free text to keep with the run, such as operator=Ada", None)  # type: ignore[type-arg]

    def __post_init__(self) -> None:
        super().__post_init__()
        try:
            check_about(self.about or {})
        except ValueError as error:
            raise Refused(f"start: about: {error}") from None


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


@dataclass(frozen=True)
class Set(Request):
    """Set outputs, actuators and loops' targets by hand, on an idle or paused bench."""

    reach = Reach.CONTROL
    values: dict = argument("such as heater=150, fan=on, oil='60 °C' or heater=off")  # type: ignore[type-arg]
    duration: str = argument(
        "a heater goes safe after this, such as 2h (default: [protection] by_hand)", "", flag="for"
    )

    @classmethod
    def from_call(cls, *arguments: Any, **named: Any) -> Self:
        """Takes names as keywords too, as in `bench.set(heater=150, duration="2 h")`."""
        duration = named.pop("duration", "")
        values = {
            name: value.item() if hasattr(value, "item") else value
            for name, value in dict(*arguments, **named).items()
        }
        return cls(values, _as_text(duration))

    @classmethod
    def from_json(cls, message: Mapping[str, Any]) -> Self:
        """The values may also stand in the message itself."""
        rest = {name: value for name, value in message.items() if name not in ("id", "command", "duration")}
        is_wrapped = len(rest) == 1 and isinstance(rest.get("values"), dict)
        return cls(rest["values"] if is_wrapped else rest, _as_text(message.get("duration", "")))


@dataclass(frozen=True)
class Take(Request):
    """Record a point now, flagged unless it is steady. Without a name, it ends the point that is being measured."""

    reach = Reach.CONTROL
    name: str = argument("the name of a further point", "")


class Skip(Request):
    """Leave the present point unrecorded, and go on with the next."""

    reach = Reach.CONTROL


@dataclass(frozen=True)
class Repeat(Request):
    """Measure the last recorded point again, after the present one."""

    reach = Reach.CONTROL
    point: str = argument("another point than the last", "")


class Pause(Request):
    """Hold the programme's outputs and clocks. The protection goes on."""

    reach = Reach.CONTROL


class Unpause(Request):
    """Go on with a paused programme, with the outputs as it had set them."""

    reach = Reach.CONTROL


@dataclass(frozen=True)
class Extend(Request):
    """Give the present point more time before it times out."""

    reach = Reach.CONTROL
    duration: str = argument("such as 2h")

    @classmethod
    def from_call(cls, *arguments: Any, **named: Any) -> Self:
        return cls(*map(_as_text, arguments), **{name: _as_text(value) for name, value in named.items()})

    @classmethod
    def from_json(cls, message: Mapping[str, Any]) -> Self:
        return super().from_json({name: _as_text(value) for name, value in message.items()})


@dataclass(frozen=True)
class Note(Request):
    """Write a remark into the journal."""

    reach = Reach.CONTROL
    text: str = argument(f"at most {MOST_CHARACTERS} characters")


class Reload(Request):
    """Take over the rig file's new points, limits, steady settings and method, with no gap in sampling or heat."""

    reach = Reach.CONTROL


def _as_text(duration: Any) -> Any:
    """A number is seconds."""
    return (
        f"{duration} s" if isinstance(duration, int | float) and not isinstance(duration, bool) else duration
    )


def parse(command: str, message: Mapping[str, Any]) -> Request:
    """`message` holds the arguments, among whatever else its sender put there."""
    if command not in REQUESTS:
        raise Refused("unknown command")
    return REQUESTS[command].from_json(message)
