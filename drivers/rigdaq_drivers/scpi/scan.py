"""One sweep over the inputs: the commands that prepare it, and the reply that it gives."""

import re
from collections.abc import Iterator, Mapping
from itertools import groupby

from rigdaq.acquisition.frame import Quality
from rigdaq_drivers.scpi.functions import Function

_OFF_SCALE, _NOT_A_NUMBER = 9.9e37, 9.91e37
_INPUTS_A_COMMAND = 10  # keeps a line within the 34970A's input buffer
_BYTES_A_READING = len("+2.61950000E+01,101,")


class Scan:
    """As a 34970A and its successors have it. Other makes override what differs."""

    models: tuple[str, ...] = ("34970A", "34972A", "DAQ970A", "DAQ973A")
    stop: tuple[str, ...] = ("ABOR",)  # a scan that someone left running would refuse every setting
    silence_hint = ""  # for an instrument that gives its identity and then says nothing
    reading = re.compile(rb"[-+]\d\.\d{6,12}E[-+]\d\d")

    def __init__(self, functions: Mapping[int, Function]) -> None:
        self._functions = dict(sorted(functions.items()))  # the order in which the instrument scans
        self.seconds = sum(function.seconds for function in functions.values())
        self.reply_bytes = _BYTES_A_READING * len(functions)

    @property
    def order(self) -> list[int]:
        return list(self._functions)

    @property
    def sweep(self) -> tuple[str, ...]:
        """The last of these commands brings the readings."""
        return ("READ?",)

    def unsupported(self) -> Iterator[str]:
        yield from ()

    def commands(self) -> Iterator[str]:
        """There is no *RST, which would also open the relays and zero the outputs of other modules."""
        settings: dict[str, list[int]] = {}
        # One at a time and upwards, so that an old 4-wire pair is undone before its upper half is used.
        for number, function in self._functions.items():
            yield f"{function.configure}(@{number})"
            for setting in (*function.settings, "CALC:SCAL:STAT OFF,"):
                settings.setdefault(setting, []).append(number)
        # Each CONF has replaced the scan list and reset the format, so these come after the last one.
        yield f"ROUT:SCAN (@{self._channel_list()})"
        for setting, numbers in settings.items():
            for first in range(0, len(numbers), _INPUTS_A_COMMAND):
                yield f"{setting}(@{','.join(map(str, numbers[first : first + _INPUTS_A_COMMAND]))})"
        yield from ("TRIG:SOUR IMM", "TRIG:COUN 1", "FORM:READ:CHAN ON")

    def parse(self, reply: bytes) -> dict[int, float | Quality] | None:
        """None unless the reply has exactly our inputs, each after its reading."""
        fields = reply.split(b",")
        values, tags = fields[::2], [tag.removeprefix(b"+") for tag in fields[1::2]]
        if tags != [b"%d" % number for number in self.order] or len(values) != len(tags):
            return None
        if not all(map(self.reading.fullmatch, values)):
            return None
        pairs = zip(self.order, map(float, values), strict=True)
        return {number: _judge(value, self._functions[number]) for number, value in pairs}

    def _channel_list(self) -> str:
        return ",".join(self._stretches())

    def _stretches(self) -> Iterator[str]:
        for _, stretch in groupby(enumerate(self.order), lambda pair: pair[1] - pair[0]):
            first, *rest = (number for _, number in stretch)
            yield f"{first}:{rest[-1]}" if rest else str(first)


def _judge(value: float, function: Function) -> float | Quality:
    if value == _NOT_A_NUMBER:
        return Quality.NOT_A_NUMBER
    return function.off_scale if abs(value) >= _OFF_SCALE else value
