"""The tables that name servers. Secrets are named by environment variable, since the file is journalled."""

import os
import re
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, StrictBool, field_validator, model_validator

from rigdaq.base.errors import InputError
from rigdaq.rig.quantities import Duration
from rigdaq.rig.section import Name, Section


def url_with_scheme(*schemes: str) -> AfterValidator:
    def validate(url: str) -> str:
        parts = urlsplit(url.strip())
        if parts.password is not None or parts.username is not None:
            raise ValueError("a URL cannot hold a user or password; use username and password_env")
        if parts.scheme not in schemes or not parts.hostname or parts.port == 0:
            raise ValueError(f"expected {' or '.join(f'{scheme}://HOST:PORT' for scheme in schemes)}")
        if parts.query or parts.fragment or not re.fullmatch(r"[!-~]+", parts.netloc + parts.path):
            raise ValueError("a URL here holds only ASCII, with no space and nothing after ? or #")
        if not all(0 < len(label) < 64 for label in parts.hostname.removesuffix(".").split(".")):
            raise ValueError(f"{parts.hostname} is not a host name")
        return parts.geturl().rstrip("/")

    return AfterValidator(validate)


def _variable_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
        raise ValueError("expected the name of an environment variable, not the secret itself")
    return name


Variable = Annotated[str, AfterValidator(_variable_name)]


def secret(variable: str | None) -> str | None:
    if variable is None:
        return None
    if not os.environ.get(variable):
        raise InputError(f"the environment variable {variable} is not set")
    return os.environ[variable]


FEWEST_COLUMNS = 200  # a table may have on InfluxDB Cloud Serverless; 3 Core allows 500
NARROW_ADVICE = 'write layout = "narrow" in [influx], which needs only a few columns'


class Influx(Section):
    """Sends the journal to InfluxDB. Give `database` for version 1.x, or `bucket` for 2.x and 3.x."""

    url: Annotated[str, url_with_scheme("http", "https")]
    """The server, such as `"http://127.0.0.1:8086"`. It may start with `https://` and end in a proxy's
    path."""
    database: Name | None = None
    """The database on InfluxDB 1.x. If it is missing, rigdaq tries once a run to create it."""
    username: str | None = None
    """The user for basic authentication on InfluxDB 1.x."""
    password_env: Variable | None = None
    """The name of the environment variable that holds the password of `username`."""
    org: Name | None = None
    """The organisation on InfluxDB 2.x. Version 3.x needs none."""
    bucket: Name | None = None
    """The bucket on InfluxDB 2.x or 3.x."""
    token_env: Variable | None = None
    """The name of the environment variable that holds the token for `bucket`."""
    ca_file: str | None = None
    """The certificate of the authority to trust instead of the system's, relative to the rig file."""
    layout: Literal["wide", "narrow"] = "wide"
    """`"wide"` gives each channel a field of its own. `"narrow"` puts its name into a tag, which fits any rig into
    the 500 columns of InfluxDB 3 Core and the 200 of Cloud Serverless."""

    @model_validator(mode="after")
    def _one_version(self) -> Self:
        if bool(self.database) == bool(self.bucket):
            raise ValueError("give database for InfluxDB 1.x, or org, bucket and token_env for 2.x and 3.x")
        if self.database and (self.org or self.token_env):
            raise ValueError("org and token_env go with bucket; a database takes username and password_env")
        if self.bucket and (self.username or self.password_env):
            raise ValueError("username and password_env go with database; a bucket takes token_env")
        if self.password_env and not self.username:
            raise ValueError("password_env needs a username")
        if self.ca_file and not self.url.startswith("https"):
            raise ValueError("ca_file needs a URL that starts with https://")
        return self


class Mqtt(Section):
    url: Annotated[str, url_with_scheme("mqtt", "mqtts")]
    """The broker, as `"mqtt://HOST:PORT"`, or `"mqtts://HOST:PORT"` for TLS. The port is 1883 by default, or
    8883 with TLS."""
    username: str | None = None
    """The user who logs in to the broker."""
    password_env: Variable | None = None
    """The name of the environment variable that holds the password of `username`."""
    ca_file: str | None = None
    """The certificate of the authority to trust instead of the system's, relative to the rig file."""
    cert_file: str | None = None
    """A client certificate in PEM, relative to the rig file."""
    key_file: str | None = None
    """The unencrypted key of `cert_file` in PEM, relative to the rig file."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.password_env and not self.username:
            raise ValueError("password_env needs a username")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs a cert_file")
        if (self.ca_file or self.cert_file) and not self.url.startswith("mqtts"):
            raise ValueError("certificates need a URL that starts with mqtts://")
        return self


class MqttPublishing(Mqtt):
    """Sends readings, results and events to an MQTT broker."""

    commands: StrictBool = False
    """With `true`, rigdaq obeys whoever may publish to its `command` topic. That needs an MQTT 5 broker."""
    control: StrictBool = False
    """With `true`, it also obeys the commands that work the bench by hand, such as `set` and `reload`."""
    home_assistant: StrictBool = False
    """With `true`, each channel is announced to Home Assistant, under `homeassistant/sensor/`."""


class Web(Section):
    """Serves the live page and its API while the daemon runs."""

    listen: str = "127.0.0.1:8080"
    """The address and port of the page. `"0.0.0.0:8080"` opens it to the network."""
    token_env: Variable | None = None
    """The name of the environment variable that holds the token for commands."""
    hosts: list[str] = Field(default_factory=list)
    """A list of further host names under which the page is reached, as behind a proxy."""
    control: StrictBool = False
    """With `true`, the page and its API also take the commands that work the bench by hand, such as `set`."""

    @field_validator("listen")
    @classmethod
    def _has_a_port(cls, listen: str) -> str:
        if (
            not re.fullmatch(r"([\w.-]*|\[[\da-fA-F:]+\]):\d{1,5}", listen)
            or int(listen.rpartition(":")[2]) > 65535
        ):
            raise ValueError('expected HOST:PORT, such as "127.0.0.1:8080"')
        return listen

    @property
    def address(self) -> tuple[str, int]:
        host, _, port = self.listen.rpartition(":")
        return host.strip("[]") or "127.0.0.1", int(port)


_OPEN_SCHEMES = ("http", "https", "ntfy", "ntfys", "mailto", "mailtos", "json", "jsons", "form", "forms")


def _without_secret(url: str) -> str:
    parts = urlsplit(url.strip())
    if "://" not in url:
        raise ValueError("must begin with its kind, such as https:// or ntfys://")
    if (
        parts.scheme not in _OPEN_SCHEMES
        or parts.password
        or re.search("pass|token|key|secret|auth", parts.query, re.I)
    ):
        raise ValueError(
            "this URL may hold a secret, and the rig file is journalled; give it through urls_env"
        )
    return parts.geturl()


class Alerts(Section):
    """Where trips, alarms, questions and the end of a run are announced. Give `urls`, `urls_env` or both."""

    urls: list[Annotated[str, AfterValidator(_without_secret)]] = Field(default_factory=list)
    """A list of Apprise URLs that hold no secret: `ntfys://HOST/TOPIC`, `mailto://HOST?from=…&to=…`, or
    `https://…` for a webhook that takes JSON."""
    urls_env: str | None = None
    """The name of an environment variable with further URLs, separated by spaces. Use it for any with a
    password or token."""
    heartbeat_env: Variable | None = None
    """The name of an environment variable with a web address that rigdaq calls for as long as it samples. The
    service there can then tell you of a computer that died."""
    heartbeat_period: Duration = 60.0
    """The time between two calls of the heartbeat's address."""

    @field_validator("urls_env")
    @classmethod
    def _is_no_address(cls, name: str | None) -> str | None:
        return _variable_name(name) if name and "://" in name else name

    @model_validator(mode="after")
    def _has_a_destination(self) -> Self:
        if not (self.urls or self.urls_env or self.heartbeat_env):
            raise ValueError("give urls or urls_env")
        return self
