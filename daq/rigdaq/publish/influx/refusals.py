"""What a server's answer says about the rows. Only words that blame a row ever set one aside."""

import re
from enum import Enum, auto

from rigdaq.publish.influx.api import Reply


class Verdict(Enum):
    STORED = auto()
    UNAVAILABLE = auto()  # the fault is the server's, or lies in the settings
    FULL = auto()  # these rows need more columns, tables or series than the server allows
    TOO_LARGE = auto()
    TOO_OLD = auto()
    BAD_ROW = auto()


# 3 Core answers 400 for its own faults too, and 422 for its limits. The first that fits counts.
_WORDS = (
    (
        re.compile(r"\bwal\b|shutting down|shut down|object.store|limit of \d+ databases", re.I),
        Verdict.UNAVAILABLE,
    ),
    (re.compile(r"would exceed|limit (reached|exceeded)|too many (columns|tables)", re.I), Verdict.FULL),
    (re.compile(r"(beyond|outside|older than)[a-z ]{0,20}retention", re.I), Verdict.TOO_OLD),
    (
        re.compile(
            r"(unable|failed) to parse|pars(e|ing) (error|failed)|error parsing|line protocol"
            r"|partial write|conflict|invalid column type",
            re.I,
        ),
        Verdict.BAD_ROW,
    ),
)
_TYPE_CONFLICTS = (
    re.compile(r'input field "(?P<field>.+?)" on measurement "(?P<table>\w+)" is type'),  # 1.x and 2.x
    re.compile(r"table (?P<table>\w+), column (?P<field>.+?) is type"),  # Cloud Serverless
    re.compile(r"invalid column type for column '(?P<field>.+?)'.*? in (?P<table>\w+),"),  # 3 Core
)
_DROPPED = re.compile(r"dropped=(\d{1,9})")


def judge(reply: Reply) -> Verdict:
    if reply.message.startswith("<"):  # a proxy's page
        return Verdict.UNAVAILABLE
    if 200 <= reply.status < 300:
        return Verdict.STORED
    if reply.status == 413:
        return Verdict.TOO_LARGE
    if reply.status in (400, 422):
        # A server quotes the line that it refuses, and a user's words in it must not decide.
        words = re.sub(r"'.*'|\".*\"", "", reply.message)
        for pattern, verdict in _WORDS:
            if pattern.search(words):
                return verdict
    return Verdict.UNAVAILABLE


def conflicting_field(reply: Reply) -> tuple[str, str] | None:
    """The measurement and the field that the server holds in another type."""
    for pattern in _TYPE_CONFLICTS:
        if found := pattern.search(reply.message):
            return found["table"], found["field"]
    return None


def dropped_lines(reply: Reply) -> int | None:
    found = _DROPPED.search(reply.message)
    return int(found[1]) if found and int(found[1]) else None
