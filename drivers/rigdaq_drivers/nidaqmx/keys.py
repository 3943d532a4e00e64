"""The driver's keys in a rig file."""

import re
from typing import Annotated, Literal
from urllib.parse import urlsplit

from pydantic import AfterValidator, PlainValidator, StrictBool

from rigdaq.rig.quantities import AnyAmount, Duration, PositiveAmount, parse_duration
from rigdaq.rig.section import Section

DEVICE_NAME = r"[A-Za-z0-9_-]{1,254}"  # no commas or colons, which NI-DAQmx reads as lists of channels
_SERVER_PORT = 31763
_LONGEST_TIMEOUT = 20.0

Kind = Literal["thermocouple", "rtd", "bridge", "voltage", "current", "frequency"]


def _parse_server(url: str) -> str:
    """As HOST:PORT."""
    try:
        parts = urlsplit(url)
        host, port = parts.hostname or "", parts.port
        plain = parts.path in ("", "/") and not (parts.query or parts.fragment or "@" in parts.netloc)
        if parts.scheme == "tcp" and re.fullmatch(r"[\w.:-]+", host) and plain and port != 0:
            return f"{f'[{host}]' if ':' in host else host}:{port or _SERVER_PORT}"
    except ValueError:
        pass
    raise ValueError(f'expected the address of an NI gRPC device server, such as "tcp://HOST:{_SERVER_PORT}"')


def _shaped(pattern: str, example: str) -> AfterValidator:
    def validate(text: str) -> str:
        if not re.fullmatch(pattern, text, re.IGNORECASE | re.ASCII):
            raise ValueError(f"expected {example}; found {text!r}")
        return text

    return AfterValidator(validate)


def _not_too_long(seconds: float) -> float:
    if seconds > _LONGEST_TIMEOUT:
        raise ValueError(f"can be at most {_LONGEST_TIMEOUT:g} s")
    return seconds


def _parse_watchdog(given: object) -> float | str:
    return "off" if given is False or str(given).lower() == "off" else parse_duration(given)


NiName = Annotated[str, _shaped(DEVICE_NAME, 'a device\'s name in NI-DAQmx, such as "cDAQ1"')]
Range = tuple[AnyAmount, AnyAmount]
WatchdogTime = Annotated[float | Literal["off"], PlainValidator(_parse_watchdog, json_schema_input_type=str)]


class DeviceKeys(Section):
    url: Annotated[str, AfterValidator(_parse_server)] | None = None
    chassis: NiName | None = None
    models: dict[NiName, str] = {}  # noqa: RUF012 (pydantic copies it)
    adc: Literal["high resolution", "high speed"] = "high resolution"
    timeout: Annotated[Duration, AfterValidator(_not_too_long)] = 2.0
    watchdog: WatchdogTime | None = None


class ChannelKeys(Section):
    input: Annotated[
        str, _shaped(rf"{DEVICE_NAME}/(ai|_?ctr)\d+", 'one input, such as "cDAQ1Mod1/ai0" or "Dev1/ctr0"')
    ]
    kind: Kind
    range: Range | None = None
    type: Literal["B", "E", "J", "K", "N", "R", "S", "T"] | None = None
    wires: Literal[2, 3, 4] | None = None
    bridge: Literal["full", "half", "quarter"] = "full"
    resistance: PositiveAmount | None = None
    excitation: PositiveAmount | None = None
    wiring: Literal["default", "differential", "rse", "nrse"] = "default"
    continuous: StrictBool = False
    pin: Annotated[str, _shaped(rf"/{DEVICE_NAME}/\w+", 'a terminal, such as "/cDAQ1Mod5/PFI0"')] | None = (
        None
    )


class OutputKeys(Section):
    output: Annotated[
        str,
        _shaped(
            rf"{DEVICE_NAME}/(ao\d+|port\d+/line\d+)",
            'one output, such as "cDAQ1Mod3/ao0" or "cDAQ1Mod4/port0/line0"',
        ),
    ]
    span: Range | None = None
