"""What the public functions take, checked so that a slip gets a message and no traceback."""

import logging
import os
from collections.abc import Iterable

from rigdaq.base.errors import InputError

FileName = str | os.PathLike[str]


def seconds(name: str, duration: str | float) -> float:
    """From text such as "8 h", or from a number of seconds."""
    from rigdaq.rig.quantities import parse_duration

    try:
        return parse_duration(duration if isinstance(duration, str) else f"{duration} s")
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None


def warn(messages: Iterable[str]) -> None:
    """What the command line prints as a warning. Python shows it unless the program has set up logging."""
    for message in messages:
        logging.getLogger("rigdaq").warning("warning: %s", message)
