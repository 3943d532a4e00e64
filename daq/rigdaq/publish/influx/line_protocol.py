"""Journal rows as InfluxDB lines. A row always gives the same lines, so sending it twice stores it once."""

import math
from collections.abc import Collection, Iterable, Sequence

from rigdaq.base.records import Column
from rigdaq.journal.reader import EventRow, FrameRow, ResultRow, Run
from rigdaq.publish.influx.fields import Fields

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


class RunLines:
    """The lines of one run. `left_out` holds pairs of measurement and field."""

    def __init__(self, run: Run, left_out: Collection[tuple[str, str]] = ()) -> None:
        self._left_out = left_out
        self._tags = f"rig={escape(run.rig)}" + (",simulated=true" if run.simulated else "")
        self._readings = self._template("readings", run.layout.channels)
        self._outputs = self._template("outputs", run.layout.outputs)

    def of(self, row: FrameRow | EventRow | ResultRow) -> list[bytes]:
        if isinstance(row, FrameRow):
            time_ns = row.frame.time_us * 1000
            parts = [
                ("readings", self._readings.format(row.frame.values)),
                ("outputs", self._outputs.format(row.outputs)),
                ("status", self._fields("status", {"state": row.state, "drift": row.drift})),
            ]
        elif isinstance(row, EventRow):
            event = row.event
            time_ns = event.time_us * 1000 + row.id % 1000  # rows of the same microsecond must not merge
            texts = {"message": event.message, "kind": event.kind, "level": event.level}
            parts = [("events", self._fields("events", {**texts}))]
        else:
            time_ns = row.time_us * 1000 + row.id % 1000
            parts = [self._result(row)]
        return [
            f"{series},{self._tags} {fields} {time_ns}".encode(errors="replace")
            for series, fields in parts
            if fields
        ]

    def _result(self, row: ResultRow) -> tuple[str, str]:
        result = row.result
        tags = {"method": result.method, "point": result.point}
        series = "results" + "".join(f",{tag}={escape(text)}" for tag, text in tags.items() if text)
        names = field_names([*result.values, *(f"{name}_u" for name in result.values)], _TAKEN_IN_RESULTS)
        numbers = [*(v.value for v in result.values.values()), *(v.u for v in result.values.values())]
        texts = {"status": result.status, "flags": "; ".join(result.flags)}
        return series, self._fields("results", {**texts, **dict(zip(names, numbers, strict=True))})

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
