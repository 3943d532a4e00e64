"""The tables that name servers. Secrets are named by environment variable, since the file is journalled."""

import os
import re
from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, StrictBool, field_validator, model_validator

from rigdaq.base.errors import InputError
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


class Influx(Section):
    url: Annotated[str, url_with_scheme("http", "https")]
    database: Name | None = None
    username: str | None = None
    password_env: Variable | None = None
    org: Name | None = None
    bucket: Name | None = None
    token_env: Variable | None = None
    ca_file: str | None = None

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
    username: str | None = None
    password_env: Variable | None = None
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None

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
    commands: StrictBool = False
    home_assistant: StrictBool = False


class Web(Section):
    listen: str = "127.0.0.1:8080"
    token_env: Variable | None = None
    hosts: list[str] = Field(default_factory=list)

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
    urls: list[Annotated[str, AfterValidator(_without_secret)]] = Field(default_factory=list)
    urls_env: str | None = None

    @model_validator(mode="after")
    def _has_a_destination(self) -> Self:
        if not (self.urls or self.urls_env):
            raise ValueError("give urls or urls_env")
        return self
