"""Requests to a daemon's page. No proxy is asked and no redirect is followed, so the token goes nowhere else."""

import http.client
import json
from contextlib import closing
from typing import Any
from urllib.parse import urlsplit

from rigdaq.base.errors import InputError, RigdaqError
from rigdaq.commands.local_socket import NotRunning
from rigdaq.commands.requests import Request, Status

_SECONDS = 10.0


def send_to_page(url: str, token: str | None, request: Request) -> dict[str, Any]:
    headers = {"Content-Type": "application/json"}
    if token:
        headers["Authorization"] = f"Bearer {token}"
    method, body = ("GET", None) if isinstance(request, Status) else ("POST", json.dumps(request.to_json()))
    try:
        parts = urlsplit(url)
        kind = http.client.HTTPSConnection if parts.scheme == "https" else http.client.HTTPConnection
        with closing(kind(parts.netloc, timeout=_SECONDS)) as connection:
            connection.request(method, f"{parts.path.rstrip('/')}/api/{request.command}", body, headers)
            response = connection.getresponse()
            text = response.read()
    except (ValueError, http.client.InvalidURL):
        raise InputError(f"{url}: the address or the token is not usable") from None
    except (OSError, http.client.HTTPException) as error:
        raise NotRunning(f"no daemon answers at {url}: {getattr(error, 'strerror', None) or error}") from None
    try:
        reply = json.loads(text)
    except ValueError:
        reply = None
    if not isinstance(reply, dict) or not {"message", "state"} & reply.keys():
        raise RigdaqError(f"{url} is not the page of a rigdaq daemon (HTTP {response.status})")
    return {"ok": response.status == http.client.OK} | reply
