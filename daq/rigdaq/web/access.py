"""Who may look at the page, and who may command through it."""

import hmac
import ipaddress
import socket
from collections.abc import Mapping
from urllib.parse import urlsplit

from rigdaq.rig.servers import Web, secret


class Access:
    def __init__(self, settings: Web, bound: str) -> None:
        self._token = secret(settings.token_env)
        self._loopback = ipaddress.ip_address(bound).is_loopback
        machine = socket.gethostname().lower()
        own = {
            "localhost",
            settings.address[0].lower(),
            *(() if self._loopback else (machine, f"{machine}.local")),
        }
        self._names = own | {name.lower() for name in settings.hosts}
        self.control = settings.control
        self._proxied = bool(settings.hosts)

    @property
    def commands(self) -> str:
        """Further host names on loopback mean a proxy, which brings the network to us."""
        return "token" if self._token else "open" if self._loopback and not self._proxied else "off"

    def knows_host(self, host: str) -> bool:
        """DNS rebinding needs a name of the attacker's own. An address cannot be rebound."""
        try:
            name = urlsplit(f"//{host}").hostname or ""
            return name in self._names or bool(ipaddress.ip_address(name))
        except ValueError:
            return False

    def refusal(self, headers: Mapping[str, str]) -> tuple[int, str] | None:
        """The status and the reason, if a command with these headers must not be obeyed."""
        origin = headers.get("Origin")
        if origin is not None and origin.partition("://")[2].lower() != headers.get("Host", "").lower():
            return 403, "a command from another site is never obeyed"
        if headers.get("Sec-Fetch-Site", "none") not in ("same-origin", "none"):
            return 403, "a command from another site is never obeyed"
        # No form can send this type, and no other site's script without asking first.
        if headers.get("Content-Type", "").split(";")[0].strip().lower() != "application/json":
            return 415, "send Content-Type: application/json"
        if self.commands == "off":
            return 403, "commands on this address need a token; set token_env in [web]"
        given = headers.get("Authorization", "").encode(errors="replace")
        if self._token and not hmac.compare_digest(given, f"Bearer {self._token}".encode()):
            return 401, "the token is missing or wrong"
        return None
