"""The [influx] and [mqtt] tables. Secrets are named by environment variable, since the file is journalled."""

import os
from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, model_validator

from rigdaq.errors import InputError
from rigdaq.rig.section import Section


def url_with_scheme(*schemes: str) -> AfterValidator:
    def validate(url: str) -> str:
        parts = urlsplit(url.strip())
        if parts.password is not None or parts.username is not None:
            raise ValueError("a URL cannot hold a user or password; use username and password_env")
        if parts.scheme not in schemes or not parts.hostname or parts.port == 0:
            raise ValueError(f"expected {' or '.join(f'{scheme}://HOST:PORT' for scheme in schemes)}")
        return parts.geturl().rstrip("/")

    return AfterValidator(validate)


def secret(variable: str | None) -> str | None:
    if variable is None:
        return None
    if not os.environ.get(variable):
        raise InputError(f"the environment variable {variable} is not set")
    return os.environ[variable]


class Influx(Section):
    url: Annotated[str, url_with_scheme("http", "https")]
    database: str | None = None
    username: str | None = None
    password_env: str | None = None
    org: str | None = None
    bucket: str | None = None
    token_env: str | None = None
    ca_file: str | None = None

    @model_validator(mode="after")
    def _one_version(self) -> Self:
        if bool(self.database) == bool(self.bucket):
            raise ValueError("give database for InfluxDB 1.x, or org, bucket and token_env for 2.x and 3.x")
        return self


class Mqtt(Section):
    url: Annotated[str, url_with_scheme("mqtt", "mqtts")]
    username: str | None = None
    password_env: str | None = None
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None
