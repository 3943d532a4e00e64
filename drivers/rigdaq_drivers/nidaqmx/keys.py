"""The driver's keys in a rig file."""

import re
from typing import Annotated, Literal
from urllib.parse import urlsplit

from pydantic import AfterValidator, PlainValidator, StrictBool

from rigdaq.rig.quantities import AnyAmount, Duration, HeldIn, PositiveAmount, parse_duration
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
WatchdogTime = Annotated[
    float | Literal["off"], PlainValidator(_parse_watchdog, json_schema_input_type=str), HeldIn("s")
]


class DeviceKeys(Section):
    """One NI chassis or board, reached through NI-DAQmx."""

    url: Annotated[str, AfterValidator(_parse_server)] | None = None
    """An NI gRPC device server, such as `"tcp://HOST:31763"`; the connection is not encrypted. By default the
    local runtime is used."""
    chassis: NiName | None = None
    """NI-DAQmx's name for the chassis or board, such as `"cDAQ1"`. The watchdog needs it."""
    models: dict[NiName, str] = {}  # noqa: RUF012 (pydantic copies it)
    """The model expected under each name, such as `{ cDAQ1Mod1 = "NI 9213" }`. Connecting checks these, and
    that every name in use exists."""
    adc: Literal["high resolution", "high speed"] = "high resolution"
    """The converter's mode, for thermocouple and RTD modules that offer the choice."""
    timeout: Annotated[Duration, AfterValidator(_not_too_long)] = 2.0
    """How long a read may take beyond its conversions, at most 20 s."""
    watchdog: WatchdogTime | None = None
    """How long the device waits for rigdaq before it makes its outputs safe, from three periods to 107 s, or
    `"off"`; shorter is stricter. By default it is `"10 s"` or five periods, whichever is longer, if `models`
    names a cDAQ-9185, 9189 or 9188XT, and otherwise off."""


class ChannelKeys(Section):
    input: Annotated[
        str, _shaped(rf"{DEVICE_NAME}/(ai|_?ctr)\d+", 'one input, such as "cDAQ1Mod1/ai0" or "Dev1/ctr0"')
    ]
    """One physical channel, such as `"cDAQ1Mod1/ai0"`, or `"Dev1/ctr0"` for a frequency."""
    kind: Kind
    """What the input measures."""
    range: Range | None = None
    """The expected span, such as `[-5, 5]`, which by default depends on `kind`. Bare numbers are in the
    kind's unit, whatever the channel's `unit`."""
    type: Literal["B", "E", "J", "K", "N", "R", "S", "T"] | None = None
    """The letter of a thermocouple, which needs it. The module's own cold-junction sensor is used."""
    wires: Literal[2, 3, 4] | None = None
    """The number of wires of an RTD, which needs it. The curve is that of IEC 60751."""
    bridge: Literal["full", "half", "quarter"] = "full"
    """How much of a bridge the transducer is."""
    resistance: PositiveAmount | None = None
    """The resistance of an RTD at 0 °C, or of a bridge. By default it is `"100 ohm"` for an RTD and
    `"350 ohm"` for a bridge."""
    excitation: PositiveAmount | None = None
    """What the module supplies to the sensor. By default it is `"1 mA"` for an RTD and `"2.5 V"` for a
    bridge."""
    wiring: Literal["default", "differential", "rse", "nrse"] = "default"
    """How a voltage input is connected."""
    continuous: StrictBool = False
    """With `true`, a voltage or current is sampled on a clock, which some modules need. Set it on all
    channels of the module."""
    pin: Annotated[str, _shaped(rf"/{DEVICE_NAME}/\w+", 'a terminal, such as "/cDAQ1Mod5/PFI0"')] | None = (
        None
    )
    """The terminal that carries a frequency's pulses, such as `"/cDAQ1Mod5/PFI0"`. By default it is the
    counter's own."""


class OutputKeys(Section):
    output: Annotated[
        str,
        _shaped(
            rf"{DEVICE_NAME}/(ao\d+|port\d+/line\d+)",
            'one output, such as "cDAQ1Mod3/ao0" or "cDAQ1Mod4/port0/line0"',
        ),
    ]
    """A voltage output such as `"cDAQ1Mod3/ao0"`, or a digital line such as `"cDAQ1Mod4/port0/line0"`.
    Current outputs are not supported."""
    span: Range | None = None
    """The volts that an analogue output may give. By default it is `[0, 10]`."""
