"""The data source through which Grafana reaches a rig's InfluxDB."""

import hashlib
import re
from pathlib import Path
from typing import Any

from rigdaq.network.tls import tls_context
from rigdaq.rig.servers import Influx

SHIPPED_SOURCE = "rigdaq"
USUAL_SERVER = Influx(url="http://127.0.0.1:8086", database="lab")  # that of config/compose.yaml
_CERTIFICATE = re.compile(r"-----BEGIN CERTIFICATE-----.*?-----END CERTIFICATE-----", re.DOTALL)


def uid_of(*parts: str) -> str:
    return "rigdaq-" + hashlib.sha256("\0".join(parts).encode()).hexdigest()[:12]


def source_uid(influx: Influx) -> str:
    """Grafana loads data sources only as it starts, so a rig on the usual server shares the one it has."""
    database = influx.database or influx.bucket or ""
    if (influx.url, database) == (USUAL_SERVER.url, USUAL_SERVER.database):
        return SHIPPED_SOURCE
    return uid_of(influx.url, database)


def data_source(influx: Influx, folder: Path) -> dict[str, Any]:
    """A secret is only named, as $NAME. Grafana expands ${NAME} twice, which mangles a $ in the secret."""
    uid = source_uid(influx)
    source: dict[str, Any] = {"name": uid, "uid": uid, "type": "influxdb", "access": "proxy"}
    source["url"] = _literal(influx.url)
    settings: dict[str, Any] = {
        "dbName": _literal(influx.database or influx.bucket or ""),
        "httpMode": "POST",
    }
    secure = {}
    if influx.token_env:
        settings["httpHeaderName1"] = "Authorization"
        secure["httpHeaderValue1"] = f"Token ${influx.token_env}"
    if influx.username:
        source["user"] = _literal(influx.username)
        secure["password"] = f"${influx.password_env}" if influx.password_env else ""
    if influx.ca_file:
        settings["tlsAuthWithCACert"] = True
        secure["tlsCACert"] = _certificates(folder, influx.ca_file)
    return source | {"jsonData": settings} | ({"secureJsonData": secure} if secure else {})


def _literal(text: str) -> str:
    return text.replace("$", "$$")


def _certificates(folder: Path, ca_file: str) -> str:
    """A private key in the same file stays behind."""
    tls_context("influx", folder, ca_file)  # refuses a file that the daemon would refuse
    return "\n".join(_CERTIFICATE.findall((folder / ca_file).read_text(encoding="latin-1"))) + "\n"
