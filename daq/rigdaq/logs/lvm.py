"""LabVIEW measurement files: delimited text under a header of keys and values."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

from rigdaq.logs.delimited import collect, take_head
from rigdaq.logs.layout import Layout, trimmed
from rigdaq.logs.sheet import Options, Sheet, Unreadable, check_size

MARK = "LabVIEW Measurement"
_HEADINGS = "X_Value"


def read_lvm(blocks: Iterator[list[str]], encoding: str, options: Options) -> Sheet:
    head, rest = take_head(blocks)
    separator = "," if any(line.startswith(("Separator,", f"{MARK},")) for line in head) else "\t"
    place = next((at for at, line in enumerate(head) if line.startswith(_HEADINGS)), None)
    if place is None:
        raise Unreadable(f"the LabVIEW file is cut short: no line starts with {_HEADINGS}")
    header = {key: cells for key, *cells in (line.split(separator) for line in head[:place])}
    headings = trimmed(head[place].split(separator))
    check_size(1, len(headings))

    def first(key: str) -> str:
        return "".join(header.get(key, [])[:1]).strip()

    units = ["", *header.get("Y_Unit_Label", []), *[""] * len(headings)]
    timed = first("X_Dimension") in ("Time", "")
    if not (timed or options.table or options.period or options.time):
        raise Unreadable(
            f"its X axis is {first('X_Dimension')}, not time; give --period or use `reduce --rows`"
        )
    units = ["s" * timed if name == _HEADINGS else unit for name, unit in zip(headings, units, strict=False)]
    if first("Decimal_Separator") in (".", ","):
        options = replace(options, decimal=options.decimal or first("Decimal_Separator"))
    head[place + 1 :] = _without_headers(head[place + 1 :])
    layout = Layout(headings, units, place, place + 1)
    sheet = collect(
        layout, head, map(_without_headers, rest), separator, f"LabVIEW file in {encoding}", options
    )
    with suppress(ValueError):
        period = float(first("Delta_X").replace(",", "."))
        times = sheet.columns[0].numbers
        if 0 < period < 1e9 and times is not None and (times != times).all():
            sheet.period = period
    with suppress(ValueError):
        sheet.started = datetime.fromisoformat(f"{first('Date').replace('/', '-')}T{first('Time')}")
    return sheet


def _without_headers(lines: list[str]) -> list[str]:
    """Every segment may repeat the header. Its headings stay, so that a change of channels is noticed."""
    return [
        "" if (line[:1].isalpha() or line[:1] == "*") and not line.startswith(_HEADINGS) else line
        for line in lines
    ]
