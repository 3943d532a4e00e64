"""One request to a web address, sent as it was typed. No failure quotes the address, which may be a secret."""

import base64
import http.client
import json
import string
import urllib.error
import urllib.request
from typing import Any
from urllib.parse import quote, unquote, urlsplit

from rigdaq.network.failures import UnavailableError

TIMEOUT = 10.0
_SAME_REQUEST_AGAIN = (307, 308)  # other redirects turn a POST into a GET, which arrives empty


class _Redirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(
        self, req: urllib.request.Request, fp: Any, code: int, msg: str, headers: Any, newurl: str
    ) -> urllib.request.Request | None:
        if req.data is None or code in _SAME_REQUEST_AGAIN:
            return urllib.request.Request(newurl, req.data, req.headers)
        return None


def is_web_address(url: str) -> bool:
    try:
        parts = urlsplit(url)
        return parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False


def call(url: str, message: dict[str, Any] | None = None) -> None:
    """POST the message as JSON, or GET without one. Raises UnavailableError."""
    if not is_web_address(url):
        raise UnavailableError("the address is not valid")
    parts = urlsplit(url)
    login, _, host = parts.netloc.rpartition("@")
    target = quote(parts._replace(scheme="", netloc="").geturl(), safe=string.punctuation)
    request = urllib.request.Request(f"{parts.scheme}://{host}{target}", headers={"User-Agent": "rigdaq"})
    if message is not None:
        request.data = json.dumps(message).encode()
        request.add_header("Content-Type", "application/json")
    if login:
        pair = f"{unquote(parts.username or '')}:{unquote(parts.password or '')}"
        request.add_unredirected_header("Authorization", f"Basic {base64.b64encode(pair.encode()).decode()}")
    try:
        urllib.request.build_opener(_Redirects).open(request, timeout=TIMEOUT).close()
    except urllib.error.HTTPError as error:
        error.close()
        raise UnavailableError(f"the server answered {error.code}", refused=True) from None
    except (OSError, ValueError, http.client.HTTPException) as error:
        cause = error.reason if isinstance(error, urllib.error.URLError) else error
        raise UnavailableError(getattr(cause, "strerror", None) or "no usable answer") from None
