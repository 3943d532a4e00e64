"""The two write APIs of InfluxDB. Their calls block, so the follower makes them in a worker thread."""

import base64
import http.client
import json
import ssl
import time
from contextlib import suppress
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from typing import Any, Self
from urllib.parse import urlencode, urlsplit

from rigdaq.base.errors import InputError
from rigdaq.network.failures import UnavailableError, explain
from rigdaq.rig.servers import Influx, secret

TIMEOUT = 10.0
_MAX_REPLY = 65_536
_LONGEST_RETRY_AFTER = 3600.0


@dataclass(frozen=True)
class Reply:
    status: int
    message: str
    is_json: bool  # as InfluxDB's own errors are, and a proxy's are not
    retry_after: float

    @classmethod
    def of(cls, status: int, body: bytes | str | None, retry_after: str | None) -> Self:
        text = body.decode(errors="replace") if isinstance(body, bytes) else body or ""
        with suppress(ValueError, AttributeError):
            error = json.loads(text)
            message = error.get("message") or error.get("error") or text
            return cls(status, str(message) + _details(error.get("data")), True, _seconds(retry_after))
        return cls(status, text.strip(), False, _seconds(retry_after))

    def __str__(self) -> str:
        is_page = self.message.startswith("<")
        words = "a web page, not InfluxDB's answer" if is_page else self.message
        return f"HTTP {self.status}: {words or http.client.responses.get(self.status, 'no reason given')}"


def _details(data: object) -> str:
    """InfluxDB 3 Core names the cause apart from its message, for one line or for several."""
    first = data[0] if isinstance(data, list) and data else data
    if not isinstance(first, dict) or "error_message" not in first:
        return ""
    table = str(first.get("original_line", "")).partition(",")[0]
    return f": {first['error_message']} in {table}, line {first.get('line_number')}"


def _seconds(retry_after: str | None) -> float:
    """The header holds seconds or a date."""
    if not retry_after:
        return 0.0
    try:
        seconds = float(retry_after)
    except ValueError:
        try:
            seconds = parsedate_to_datetime(retry_after).timestamp() - time.time()
        except (ValueError, OverflowError):
            return 0.0
    return min(seconds, _LONGEST_RETRY_AFTER) if seconds > 0 else 0.0


class DatabaseApi:
    """InfluxDB 1.x, which before 1.8 lacks the endpoint that influxdb-client writes to."""

    def __init__(self, settings: Influx, tls: ssl.SSLContext | None) -> None:
        url = urlsplit(settings.url)
        self.target = f'database "{settings.database}"'
        self.secrets: list[str | None] = []
        self._database = settings.database or ""
        self._root = url.path
        self._write_path = "/write?" + urlencode({"db": self._database, "precision": "ns"})
        self._headers = {}
        if settings.username:
            password = secret(settings.password_env) or ""
            pair = f"{settings.username}:{password}".encode(errors="surrogateescape")
            encoded = base64.b64encode(pair).decode()
            self._headers["Authorization"] = f"Basic {encoded}"
            self.secrets = [encoded, password]
        self._may_create = True
        self._closings = 0
        self._connection = (
            http.client.HTTPSConnection(url.netloc, timeout=TIMEOUT, context=tls)
            if tls
            else http.client.HTTPConnection(url.netloc, timeout=TIMEOUT)
        )

    def write(self, body: bytes) -> Reply:
        reply = self._post(self._write_path, body, "text/plain; charset=utf-8")
        if reply.status == 404 and "database not found" in reply.message and self._may_create:
            name = self._database.replace("\\", "\\\\").replace('"', '\\"')
            query = urlencode({"q": f'CREATE DATABASE "{name}"'}).encode()
            self._post("/query", query, "application/x-www-form-urlencoded")
            self._may_create = False
            return self.write(body)
        return reply

    def close(self) -> None:
        self._closings += 1
        self._connection.close()

    def _post(self, path: str, body: bytes, content_type: str) -> Reply:
        reused, closings = self._connection.sock is not None, self._closings
        try:
            headers = {**self._headers, "Content-Type": content_type}
            self._connection.request("POST", self._root + path, body, headers)
            with self._connection.getresponse() as response:
                text = response.read(_MAX_REPLY)
                if not response.isclosed():
                    self._connection.close()
                return Reply.of(response.status, text, response.getheader("Retry-After"))
        except (OSError, http.client.HTTPException) as error:
            self._connection.close()
            if not reused or isinstance(error, TimeoutError) or closings != self._closings:
                raise UnavailableError(explain(error)) from None
        finally:
            if closings != self._closings:  # this call was abandoned, so nobody else will close it
                self._connection.close()
        return self._post(path, body, content_type)  # the server had only closed an idle connection


class BucketApi:
    """InfluxDB 2.x and 3.x."""

    def __init__(self, settings: Influx, tls: ssl.SSLContext | None) -> None:
        self.target = f'bucket "{settings.bucket}"' + (f' of "{settings.org}"' if settings.org else "")
        self._token = (secret(settings.token_env) or "").strip()
        if not (self._token.isascii() and self._token.isprintable()):
            raise InputError(f"the environment variable {settings.token_env} holds more than a token")
        self.secrets: list[str | None] = [self._token]
        self._settings = settings
        self._tls = tls
        self._client: Any = None

    def write(self, body: bytes) -> Reply:
        from influxdb_client import InfluxDBClient, WriteService
        from influxdb_client.rest import ApiException
        from urllib3.exceptions import HTTPError

        settings = self._settings
        if self._client is None:
            self._client = InfluxDBClient(
                settings.url, self._token, timeout=int(TIMEOUT * 1000), ssl_context=self._tls
            )
        try:
            # The service rather than `write_api()`, which hides the status of a reply that is no error.
            response = WriteService(self._client.api_client).post_write(
                settings.org or "",
                settings.bucket,
                body,
                precision="ns",
                content_type="text/plain; charset=utf-8",
                _preload_content=False,
            )
            return Reply.of(response.status, response.data, None)
        except ApiException as error:
            if not error.status:  # how the client reports a TLS failure
                raise UnavailableError(explain(error)) from None
            return Reply.of(error.status, error.body, error.retry_after)
        except (OSError, HTTPError) as error:
            raise UnavailableError(explain(error)) from None

    def close(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            client.api_client.rest_client.pool_manager.clear()
            client.close()
