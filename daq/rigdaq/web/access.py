"""Who may look at the page, and who may command through it."""

import hmac
import ipaddress
import socket
from collections.abc import Mapping
from urllib.parse import urlsplit

from rigdaq.rig.servers import Web, secret

_PROXY_HEADERS = ("Forwarded", "Via", "X-Forwarded-For", "X-Forwarded-Host", "X-Forwarded-Proto", "X-Real-IP")
_OTHER_SITE = 403, "a command from another site is never obeyed"


def _host_name(site: str) -> str:
    """The name in a Host header, an origin or an entry of `hosts`, or nothing if it is malformed."""
    try:
        return urlsplit(site if "://" in site else f"//{site}").hostname or ""
    except ValueError:
        return ""


def _address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None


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
        # A port is ignored, since a proxy may drop it on the way.
        self._listed = {_host_name(entry) for entry in settings.hosts} - {""}
        self._own = own
        self._names = own | self._listed
        self.control = settings.control
        self._proxied = bool(settings.hosts)

    @property
    def commands(self) -> str:
        """Further host names on loopback mean a proxy, which brings the network to us."""
        return "token" if self._token else "open" if self._loopback and not self._proxied else "off"

    def commands_for(self, *, forwarded: bool) -> str:
        return "off" if forwarded and not self._token else self.commands

    def knows_host(self, host: str) -> bool:
        """DNS rebinding needs a name of the attacker's own. An address cannot be rebound."""
        name = _host_name(host)
        return name in self._names or _address(name) is not None

    def is_forwarded(self, headers: Mapping[str, str], version: tuple[int, int]) -> bool:
        """Whether a request bears a trace of a proxy. A bare nginx leaves only one: it speaks HTTP/1.0."""
        if version < (1, 1) or any(name in headers for name in _PROXY_HEADERS):
            return True
        name = _host_name(headers.get("Host", ""))
        if address := _address(name):
            return self._loopback and not (address.is_loopback or address.is_unspecified)
        return name not in self._own

    def refusal(
        self, headers: Mapping[str, str], *, command: str = "", forwarded: bool = False
    ) -> tuple[int, str] | None:
        """The status and the reason, if a command with these headers must not be obeyed."""
        given = headers.get("Authorization", "").encode(errors="replace")
        has_token = bool(self._token) and hmac.compare_digest(given, f"Bearer {self._token}".encode())
        if has_token and command == "abort":
            return None  # whatever a proxy has made of the other headers
        if headers.get("Sec-Fetch-Site", "none") not in ("same-origin", "none"):
            return _OTHER_SITE
        # Behind a proxy, Host says nothing of the page's address, so there the token alone decides.
        if not forwarded and not self._is_own_origin(headers):
            return _OTHER_SITE
        # No form can send this type, and no other site's script without asking first.
        if headers.get("Content-Type", "").split(";")[0].strip().lower() != "application/json":
            return 415, "send Content-Type: application/json"
        if self.commands_for(forwarded=forwarded) == "off":
            way = "through a proxy" if forwarded else "on this address"
            return 403, f"commands {way} need a token; set token_env in [web]"
        if self._token and not has_token:
            return 401, "the token is missing or wrong"
        return None

    def _is_own_origin(self, headers: Mapping[str, str]) -> bool:
        origin = headers.get("Origin")
        if origin is None or _host_name(origin) in self._listed:
            return True
        return origin.partition("://")[2].lower() == headers.get("Host", "").lower()
