"""Journal rows as InfluxDB lines. A row always gives the same lines, so sending it twice stores it once."""

import math
from collections.abc import Collection, Iterable, Sequence

from rigdaq.acquisition.frame import Floats
from rigdaq.base.records import Column
from rigdaq.journal.reader import EventRow, FrameRow, ResultRow, Run
from rigdaq.publish.fields import Fields

_MAX_TEXT = 16_000  # characters; a string field holds 64 kB
_TAKEN = ("time", "rig", "simulated", "_field", "_measurement")
_TAKEN_IN_RESULTS = (*_TAKEN, "method", "point", "status", "flags")

_CONTROLS = [*range(32), 127]
# No escape for a backslash or a control character in a name works on every server. Rig files refuse both.
_NAME = str.maketrans(
    {",": r"\,", "=": r"\=", " ": r"\ ", "\\": "/"} | {chr(code): r"\ " for code in _CONTROLS}
)
_TEXT = str.maketrans({'"': r"\"", "\\": r"\\"} | {chr(code): " " for code in _CONTROLS})


def escape(name: str) -> str:
    return name.translate(_NAME)


def quote(text: str) -> str:
    return f'"{text[:_MAX_TEXT].translate(_TEXT)}"'


def field_names(names: Sequence[str], taken: Iterable[str] = _TAKEN) -> list[str]:
    """The names, with underscores after any that InfluxDB would drop or merge with another."""
    used, wanted, fields = set(taken), set(names), []
    for name in names:
        field = name
        while field in used or (field != name and field in wanted):
            field += "_"
        used.add(field)
        fields.append(field)
    return fields


def time_of(row: FrameRow | EventRow | ResultRow) -> int:
    if isinstance(row, FrameRow):
        return row.frame.time_us
    return row.event.time_us if isinstance(row, EventRow) else row.time_us


class RunLines:
    """The lines of one run. `left_out` holds pairs of measurement and field.

    A narrow layout has a line for each value, with its name as a tag, and so needs only a few columns.
    """

    def __init__(self, run: Run, left_out: Collection[tuple[str, str]] = (), is_narrow: bool = False) -> None:
        self._left_out, self._is_narrow = left_out, is_narrow
        self._complete = RunLines(run, (), is_narrow) if left_out else self
        self._reading_series = [f"channel_readings,channel={escape(c.name)}" for c in run.layout.channels]
        self._output_series = [f"output_values,output={escape(c.name)}" for c in run.layout.outputs]
        self._tags = f"rig={escape(run.rig)}" + (",simulated=true" if run.simulated else "")
        self._readings = self._template("readings", run.layout.channels)
        self._outputs = self._template("outputs", run.layout.outputs)

    def is_whole(self, row: FrameRow | EventRow | ResultRow, lines: list[bytes]) -> bool:
        """Whether nothing of the row was left out of these lines."""
        return lines == self._complete.of(row)

    def of(self, row: FrameRow | EventRow | ResultRow) -> list[bytes]:
        if isinstance(row, FrameRow):
            time_ns = row.frame.time_us * 1000
            if self._is_narrow:
                parts = self._each("channel_readings", self._reading_series, row.frame.values)
                parts += self._each("output_values", self._output_series, row.outputs)
            else:
                parts = [
                    ("readings", self._readings.format(row.frame.values)),
                    ("outputs", self._outputs.format(row.outputs)),
                ]
            parts.append(("status", self._fields("status", {"state": row.state, "drift": row.drift})))
        elif isinstance(row, EventRow):
            event = row.event
            time_ns = event.time_us * 1000 + row.id % 1000  # rows of the same microsecond must not merge
            texts = {"message": event.message, "kind": event.kind, "level": event.level}
            parts = [("events", self._fields("events", {**texts}))]
        else:
            time_ns = row.time_us * 1000 + row.id % 1000
            parts = self._result(row)
        return [
            f"{series},{self._tags} {fields} {time_ns}".encode(errors="replace")
            for series, fields in parts
            if fields
        ]

    def _each(self, measurement: str, series: list[str], values: Floats) -> list[tuple[str, str]]:
        if (measurement, "value") in self._left_out:
            return []
        pairs = zip(series, values.tolist(), strict=True)
        return [(name, f"value={value!r}") for name, value in pairs if math.isfinite(value)]

    def _result(self, row: ResultRow) -> list[tuple[str, str]]:
        result = row.result
        named = {"method": result.method, "point": result.point}
        tags = "".join(f",{tag}={escape(text)}" for tag, text in named.items() if text)
        texts = {"status": result.status, "flags": "; ".join(result.flags)}
        if self._is_narrow:
            parts = [(f"results{tags}", self._fields("results", {**texts}))]
            for name, measured in result.values.items():
                fields = self._fields("result_values", {"value": measured.value, "u": measured.u})
                parts.append((f"result_values{tags},quantity={escape(name)}", fields))
            return parts
        names = field_names([*result.values, *(f"{name}_u" for name in result.values)], _TAKEN_IN_RESULTS)
        numbers = [*(v.value for v in result.values.values()), *(v.u for v in result.values.values())]
        return [
            (f"results{tags}", self._fields("results", {**texts, **dict(zip(names, numbers, strict=True))}))
        ]

    def _template(self, measurement: str, columns: Sequence[Column]) -> Fields:
        names = field_names([column.name for column in columns], _TAKEN)
        return Fields(["" if (measurement, name) in self._left_out else f"{escape(name)}=" for name in names])

    def _fields(self, measurement: str, values: dict[str, str | float | None]) -> str:
        return ",".join(
            f"{escape(name)}={quote(value) if isinstance(value, str) else float(value)}"
            for name, value in values.items()
            if value is not None
            and (isinstance(value, str) or math.isfinite(value))
            and (measurement, name) not in self._left_out
        )
