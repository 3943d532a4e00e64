"""Commands and replies as a profile writes them: plain text with a few gaps in braces."""

import re
from collections.abc import Collection, Iterable
from functools import lru_cache
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator

from rigdaq.base.errors import hint
from rigdaq.rig.section import one_or_several

# Matching takes up to (length of the reply) ** (number of {text} gaps) steps, so both are bounded.
LONGEST_REPLY = 256
_MOST_TEXT_GAPS = 2

DECIMAL = r"(?<![\d.+-])(?>[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)"  # never a part of a longer number
_GAP = re.compile(r"\{([a-z_]+)\}")  # any other brace is plain text, as in Huber's "{M01****"


def check_gaps(template: str, allowed: Collection[str]) -> str:
    for gap in _GAP.findall(template):
        if gap not in allowed:
            raise ValueError(f"{{{gap}}} has no meaning here{hint(gap, allowed)}")
    return template


def _command(template: str) -> str:
    if not (template and template.isascii() and template.isprintable()):
        raise ValueError("a command is one line of plain ASCII, without its ending")
    return check_gaps(template, ("channel", "value"))


def _reply(template: str) -> str:
    if template.count("{text}") > _MOST_TEXT_GAPS or template.count("{value}") > 1:
        raise ValueError(f"a reply has at most one {{value}}, and {_MOST_TEXT_GAPS} of {{text}}")
    return check_gaps(template, ("channel", "value", "number", "text"))


Command = Annotated[str, AfterValidator(_command)]
Reply = Annotated[str, AfterValidator(_reply)]
Replies = Annotated[tuple[Reply, ...], BeforeValidator(one_or_several)]


def fill(command: str, channel: str, value: str = "") -> str:
    return command.replace("{channel}", channel).replace("{value}", value)


def match(templates: Iterable[str], reply: str, channel: str, value: str = DECIMAL) -> re.Match[str] | None:
    """The first template that fits the whole reply. `value` is the pattern of what {value} may be."""
    if len(reply) <= LONGEST_REPLY:
        for template in templates:
            if found := _compiled(template, channel, value).fullmatch(reply):
                return found
    return None


@lru_cache(maxsize=1024)
def _compiled(template: str, channel: str, value: str) -> re.Pattern[str]:
    gaps = {"channel": re.escape(channel), "value": f"(?P<value>{value})", "number": DECIMAL, "text": ".*?"}
    pattern = ""
    for place, part in enumerate(_GAP.split(template.strip())):
        if place % 2:
            pattern += gaps[part]
        else:  # instruments pad their columns, and some put a blank after a comma
            words = [re.escape(word) for word in re.split(" +", re.sub(", +", ",", part))]
            pattern += " ++".join(words).replace(",", ", *+")
    return re.compile(pattern, re.IGNORECASE | re.ASCII | re.DOTALL)
