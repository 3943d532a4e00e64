"""Alert addresses in a rig file. Whoever knows one can post to it, so the stored copy does not hold them."""

import re
import tomllib
from collections.abc import Iterator
from typing import Any

SERVICE_HOSTS = ("hooks.slack.com", "discord.com", "discordapp.com", "ntfy.sh")
HIDDEN = "https://hidden.invalid"

_HARMLESS = re.compile(
    r"(https?|jsons?|forms?)://[^/?@]*/?|mailtos?://[^/?@]*/?(\?(from|to)=[^&]*(&(from|to)=[^&]*)*)?"
)
_TOKEN = re.compile(r"/[\w-]{16,}")  # a part of a path that is longer than a word
_COMMENT_OR_STRING = re.compile(
    r"#[^\n]*" r'|"""(?:\\.|[^\\])*?"{3,5}' r"|'''.*?'{3,5}" r'|"(?:\\.|[^"\\])*"' r"|'[^']*'", re.DOTALL
)


def looks_secret(url: str) -> bool:
    """Worth a warning. The stored copy hides more than these, since a short path can be a secret too."""
    scheme, _, rest = url.partition("://")
    host = rest.partition("/")[0]
    if scheme.startswith("mailto"):
        return False
    if scheme.startswith("ntfy"):
        return host in SERVICE_HOSTS or "/" not in rest  # a bare topic is on the public server
    return host.lower() in SERVICE_HOSTS or "?" in rest or "@" in host or bool(_TOKEN.search(rest))


def without_secrets(text: str) -> str:
    """The rig file with its alert addresses replaced. It still loads, and every line keeps its number."""
    try:
        tables = tomllib.loads(text)
    except (ValueError, RecursionError):
        return text
    alerts = [table for name, table in tables.items() if name.lower() == "alerts"]
    secrets = {url for url in _addresses(alerts) if not _HARMLESS.fullmatch(url)}
    if not secrets:
        return text

    def hide(found: re.Match[str]) -> str:
        token = found[0]
        if token.startswith("#"):
            for url in sorted(secrets, key=len, reverse=True):
                token = token.replace(url, HIDDEN)
        elif tomllib.loads(f"value = {token}")["value"].strip() in secrets:
            return f'"{HIDDEN}"' + "\n" * token.count("\n")
        return token

    return _COMMENT_OR_STRING.sub(hide, text)


def _addresses(value: Any) -> Iterator[str]:
    if isinstance(value, str) and "://" in value:
        yield value.strip()
    elif isinstance(value, list | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _addresses(item)
