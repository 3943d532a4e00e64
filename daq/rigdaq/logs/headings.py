"""A column's name and unit, from its heading."""

import re
from collections import Counter
from collections.abc import Sequence

from rigdaq import units
from rigdaq.logs.loose_units import QUANTITIES, find_loose_unit
from rigdaq.logs.sheet import Column
from rigdaq.rig.quantities import split_pressure_reference

# Loggers' spellings, in lower case without spaces. They also spare most files the loading of pint.
_SPELLINGS = {
    spelling: unit
    for unit, spellings in {
        "°C": "c °c ºc ˚c oc degc deg.c degreec degreesc gradc ℃ celsius â°c ?c \ufffdc *c",
        "°F": "f °f ºf ˚f of degf deg.f degreef degreesf ℉ fahrenheit â°f",
        "K": "k °k kelvin",
        "s": "s sec secs second seconds sek sekunden sekundy",
        "ms": "ms msec millis milliseconds",
        "min": "min mins minute minutes minuten minuty",
        "h": "h hr hrs hour hours std stunden godz",
        "d": "d day days",
        "V": "v volt volts vac vdc vrms",
        "A": "amp amps aac adc",
        "W": "w watt watts",
        "ohm": "ohm ohms ω",
        "%": "% pct percent %rh rh% %r.h. %r.f.",
        "mmHg": "mmhg mmofhg",
        **{f"{unit} gauge": f"{unit}g {unit}(g)".lower() for unit in ("bar", "mbar", "psi", "kPa")},
        **{f"{unit} abs": f"{unit}a {unit}(a)".lower() for unit in ("bar", "mbar", "psi", "kPa")},
    }.items()
    for spelling in spellings.split()
}
_LONGEST = 200  # characters of a heading in which a unit is looked for
_NO_UNIT = ("", "-", "–", "1")
_TIME_FORMAT = re.compile(r"(?:[ymdhsjtf]{1,4}[-/.:, ]+)+[ymdhsjtf0]{1,6}|utc|local|ts|rn", re.IGNORECASE)
_BRACKETS = re.compile(r"(.*?)[ _]?(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\))( abs| gauge)?")
# Without brackets, only what can hardly be anything but a unit is taken for one.
_SIMPLE = (
    r"(?:[°º] ?[CF]|deg_?[CF]|[mk]?[VW]|mA|[hkM]?Pa|m?bar[ag]?|psi[ag]?|ohms?|rpm|k?Hz|kg|mm|Nm|%|pct|percent"
    r"|ms|s|sec|seconds|min|minutes|hours|celsius|fahrenheit|kelvin"
    r"|(?:m?l|m[3³]?|k?g)(?:/|_per_|_)(?:s|min|hr?))(?:[ _](?:abs|gauge))?"
)
_AFTER_WORD = re.compile(rf"(.+?)(?: in | ?/ ?|, )({_SIMPLE}|(?-i:[KAh]))", re.IGNORECASE)
_RATE = re.compile(r"[ _](m?[lL]|m[3³]|k?g|m?m|K|[°º]C)/(s|min|h)$")  # as in "Flow l/min", which is no time
_DEGREES = re.compile(r"(.+?)[ _]?([°º] ?[CF])")
_SUFFIX = re.compile(rf"(.+?)_({_SIMPLE}|[CFKAh])", re.IGNORECASE)


def spelled_unit(written: str) -> str:
    return _SPELLINGS.get(written.lower().replace(" ", ""), "")


def known_unit(written: str) -> str:
    """A spelling that rig/units.py accepts, or nothing."""
    if unit := spelled_unit(written):
        return unit
    if re.fullmatch(r"[^\0-\x7f]{1,2}C|¡[æÉ]", written) and written[0] not in "µμ":
        return "°C"  # the degree sign of another code page
    if re.fullmatch(r"[^\0-\x7f]{1,2}F", written) and written[0] not in "µμ":
        return "°F"
    if "\ufffd" in written or " or " in written:
        return ""
    text, reference = split_pressure_reference(written.strip())
    if (
        text in _NO_UNIT
        or not re.search(r"[^\W\d]|%", text)
        or (_TIME_FORMAT.fullmatch(text) and ":" in text)
    ):
        return ""
    text = re.sub(r"(?:[°ºo]|deg ?)C\b(?=.*[/)])|(?<=[/ *·])(?:[°ºo]|deg ?)C\b", "K", text)
    try:
        unit = _SPELLINGS.get(text.lower()) or units.check(re.sub(r"(?<=[VA]) ?(AC|DC|rms)$", "", text))
    except ValueError:
        return ""
    return f"{unit} {reference}" if reference else unit


def are_units(cells: Sequence[str]) -> bool:
    """Whether a row under the headings gives units rather than names."""
    filled = [cell for cell in cells if cell]
    found = sum(
        cell in _NO_UNIT
        or cell[0] + cell[-1] in ("[]", "()")
        or bool(_TIME_FORMAT.fullmatch(cell))
        or (not re.fullmatch(r"[A-Za-z]+\d+|[Tt].?|point", cell) and bool(known_unit(cell)))
        for cell in filled
    )
    return found > len(filled) / 2


def _split(heading: str, others: str) -> tuple[str, str]:
    if len(heading) > _LONGEST:
        return heading, ""
    if match := _BRACKETS.fullmatch(heading):
        inside = (match[2] or match[3] or "").strip()
        written = inside + (match[4] or "")
        label = inside == "in" and "(out" in others
        if not label and (
            match[3] is None or inside == "-" or known_unit(written) or _TIME_FORMAT.fullmatch(inside)
        ):
            return match[1] or heading, written
        return heading, ""
    if match := _SUFFIX.fullmatch(heading):
        suffix = match[2].lower()
        flags = 0 if suffix in ("s", "h", "min") else re.IGNORECASE
        lettered = len(suffix) == 1 and f"\n{match[1].lower()}_b\n" in others
        if re.search(QUANTITIES.get(suffix, ""), match[1], flags) and not lettered:
            written = re.sub(r"_(?=abs|gauge)", " ", match[2]).replace("deg_", "deg")
            return heading, re.sub("_per_|_", "/", written)
    if _RATE.search(heading):
        return heading, ""
    if match := _AFTER_WORD.fullmatch(heading) or _DEGREES.fullmatch(heading):
        return match[1], match[2]
    return heading, ""


def name_columns(headings: Sequence[str], unit_row: Sequence[str] = ()) -> list[Column]:
    """Columns with unique names and no data yet."""
    columns, others = [], "\n".join(["", *headings, ""]).lower()
    for place, cell in enumerate(headings):
        heading = re.sub(r"^'(?=[-=+@])", "", cell.strip())
        name, written = _split(heading, others)
        if below := unit_row[place].strip() if place < len(unit_row) else "":
            below = below[1:-1].strip() if below[0] + below[-1] in ("[]", "()") else below
            if not written or (known_unit(below) and known_unit(below) != known_unit(written)):
                name, written = heading, below
        if not written and len(heading) <= _LONGEST:
            written = find_loose_unit(heading, others, known_unit)
        written = "" if written in _NO_UNIT else written
        columns.append(Column(heading, name.strip() or f"column {place + 1}", known_unit(written), written))
    uses = Counter(column.name for column in columns)
    spellings = Counter(column.heading for column in columns)
    taken = set()
    for column in columns:
        stem = (
            column.heading
            if uses[column.name] > spellings[column.heading] and column.heading
            else column.name
        )
        column.name, number = stem, 1
        while column.name in taken or (number > 1 and column.name in uses):
            number += 1
            column.name = f"{stem} {number}"
        taken.add(column.name)
    return columns
