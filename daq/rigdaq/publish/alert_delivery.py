"""One alert to one destination, cut to the size that it takes. Apprise is imported only when it is used."""

import json
import logging
import re
from bisect import bisect_left
from collections.abc import Callable, Sequence
from typing import Any
from urllib.parse import urlsplit

from rigdaq.base.errors import InputError
from rigdaq.network import webhook
from rigdaq.network.failures import UnavailableError
from rigdaq.rig.alert_secrets import SERVICE_HOSTS

_NTFY_BYTES = 4096  # Apprise allows more than ntfy does
_WEBHOOK_CHARACTERS = 32768  # as for Apprise's json://
_TITLE_CHARACTERS = 150
_MARKUP_CHARACTERS = 16  # what Apprise may put around a title when it joins it to the body
# Options that mean something only to Apprise: headers, fields, parameters and the certificate check.
_APPRISE_OPTION = re.compile(r"(^|&)([-+:]\w|verify=(no|false)(&|$))", re.IGNORECASE)
_TYPES = {"info": "info", "warning": "warning"}  # every other level is a "failure"


def kind_of(url: str) -> str:
    """The only part of an address that is safe to show."""
    scheme = re.match(r"(\w{1,20})://", url)
    return scheme[1] if scheme else "unknown"


def check_destinations(urls: list[str]) -> None:
    for number, url in enumerate(urls, 1):
        if not webhook.is_web_address(url) and _service(url) is None:
            raise InputError(f"alerts: Apprise does not understand URL {number} ({kind_of(url)}://…)")


def deliver(url: str, title: str, body: str, level: str) -> bool:
    return not attempt(url, title, body.split("\n"), level)


def attempt(url: str, title: str, lines: Sequence[str], level: str, left_out: int = 0) -> str:
    """Returns why the alert did not arrive, or nothing if it did. The lines that matter most come first."""
    title, kind = _cut(title, lambda text: len(text) <= _TITLE_CHARACTERS), _TYPES.get(level, "failure")
    service = _service(url)
    if service is None:
        body = _fitted(lines, left_out, lambda text: len(text) <= _WEBHOOK_CHARACTERS)
        try:
            webhook.call(
                url, {"version": "1.0", "title": title, "message": body, "attachments": [], "type": kind}
            )
        except UnavailableError as error:
            return str(error)
        return ""

    import apprise

    is_ntfy = service.service_name == "ntfy"
    if is_ntfy and level == "critical" and "priority=" not in url:
        service.priority = "max"
    longest_title = service.title_maxlen if service.title_maxlen > 0 else _TITLE_CHARACTERS
    title = _cut(title, lambda text: len(text) <= min(longest_title, service.body_maxlen // 2))
    room = service.body_maxlen - _characters(title) - _MARKUP_CHARACTERS

    def fits(text: str) -> bool:
        # ntfy limits the JSON around the message too, so the text is measured with its escapes.
        return _characters(text) <= room and not (is_ntfy and len(json.dumps(text)) >= _NTFY_BYTES)

    arrived = apprise.Apprise(service).notify(
        _fitted(lines, left_out, fits), title, apprise.NotifyType(kind), body_format=apprise.NotifyFormat.TEXT
    )
    return "" if arrived else "the service refused it or did not answer"


def _service(url: str) -> Any:
    """Apprise's plugin for an address. None for a plain webhook, and for what Apprise does not understand."""
    if webhook.is_web_address(url) and (parts := urlsplit(url)).hostname not in SERVICE_HOSTS:
        if not _APPRISE_OPTION.search(parts.query):
            return None
        url = re.sub("(?i)^http", "json", url)

    import apprise

    logging.getLogger("apprise").disabled = True  # it would print the URL
    return apprise.Apprise.instantiate(url)


def _characters(text: str) -> int:
    """By the strictest count: UTF-16 units, and two for a line's end."""
    return len(text.encode("utf-16-le", errors="replace")) // 2 + text.count("\n")


def _fitted(lines: Sequence[str], left_out: int, fits: Callable[[str], bool]) -> str:
    def rest(kept: int) -> str:
        more = left_out + len(lines) - kept
        return f"\nand {more} more in the journal" if more else ""

    for kept in range(len(lines), 0, -1):
        if fits(body := "\n".join(lines[:kept]) + rest(kept)):
            return body
    return _cut(lines[0], lambda text: fits(text + rest(1))) + rest(1)


def _cut(text: str, fits: Callable[[str], bool]) -> str:
    if fits(text):
        return text
    too_long = bisect_left(range(len(text)), True, key=lambda length: not fits(text[:length] + "…"))
    return text[: max(too_long - 1, 0)] + "…"
