"""Names and units that a recorder spreads over the rows of a block of settings, with a column for each channel."""

import re
from collections.abc import Sequence

from rigdaq.logs.headings import are_units

Row = list[str]

_FEWEST_ROWS = 3  # with fewer, they are plain headings and their units
_UNIT_LABEL = re.compile(r"#?\s*(units?|einheit(en)?|unités?|jednostka|単位|单位):?", re.IGNORECASE)


def is_unit_row(row: Row, numeric: Sequence[int]) -> bool:
    """`numeric` are the places of the columns of numbers."""
    cells = [row[place] for place in numeric if 0 < place < len(row)]
    if _UNIT_LABEL.fullmatch(row[0]):
        return any(cells)
    return all(cells) and any(cell not in ("-", "1") for cell in cells) and are_units(cells)


def read_block(block: Sequence[Row], numeric: Sequence[int], headings: Row, units: Row) -> tuple[Row, Row]:
    """`block` has the rows above the data that are as wide as it. Mends the headings and units found so far."""
    if len(block) < _FEWEST_ROWS:
        return headings, units
    unit_rows = [row for row in block if is_unit_row(row, numeric)]
    labelled = [row for row in unit_rows if _UNIT_LABEL.fullmatch(row[0])]
    if labelled:
        units = ["", *labelled[-1][1:]]
    elif unit_rows and not units:
        units = unit_rows[-1]
    naming = [row for row in block if row not in unit_rows]
    if not naming or (headings not in unit_rows and _tells_apart(numeric, headings)):
        return headings, units
    last = naming[-1]
    for row in (last, *naming):
        if _tells_apart(numeric, row):
            return row, units
    for row in naming:
        joined = [f"{one} {other}".strip() for one, other in zip(row, last, strict=True)]
        if _tells_apart(numeric, joined):
            return joined, units
    return headings, units


def _tells_apart(numeric: Sequence[int], row: Row) -> bool:
    names = [row[place] for place in numeric if place < len(row) and row[place]]
    return len(set(names)) == len(names) > len(numeric) / 2
