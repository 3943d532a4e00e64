"""Where the headings, the units and the data are among the first rows of a file."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from rigdaq.logs.cells import VALUES, Kind, kind_of
from rigdaq.logs.headings import are_units
from rigdaq.logs.settings_block import is_unit_row, read_block
from rigdaq.logs.sheet import Unreadable, check_size

HEAD = 1000  # rows that are looked at
_AHEAD = 9
_BLOCK = 60  # rows above the data, that a block of settings may have

Row = list[str]


@dataclass(frozen=True)
class Layout:
    headings: Row
    units: Row
    heading_row: int | None  # counted from 0
    first_row: int  # of the data


def trimmed(row: Sequence[str]) -> Row:
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def usual_width(rows: Sequence[Sequence[object]]) -> int:
    widths = Counter(len(row) for row in rows if row)
    return max(widths, key=lambda width: (widths[width], width), default=0)


def find_layout(head: Sequence[Row]) -> Layout:
    """A title block may hold tables of its own, so the headings with the most values under them win."""
    rows = {place: cells for place, row in enumerate(head) if (cells := trimmed(row))}
    check_size(1, max(map(len, rows.values()), default=0))
    kinds = {place: [kind_of(cell) for cell in row] for place, row in rows.items()}
    sections = _sections(kinds)
    if not sections:
        raise Unreadable("no rows of numbers were found" if rows else "the file is empty")

    def form(data: list[int]) -> list[Kind]:
        width = usual_width([kinds[place] for place in data])
        whole = [kinds[place] for place in data if len(kinds[place]) == width]
        return [Counter(column).most_common(1)[0][0] for column in zip(*whole, strict=True)]

    def values(data: list[int]) -> int:
        return sum(kind in VALUES for place in data for kind in kinds[place])

    best = max(sections, key=lambda section: values(section[1]))
    # An earlier section of the same form is the start of the same data, interrupted by a remark.
    usual = form(best[1])
    above, data = next(s for s in sections if s is best or (form(s[1]) == usual and (s[0] or len(s[1]) > 2)))
    width = len(usual)
    numeric = [place for place, kind in enumerate(usual) if kind is Kind.NUMBER]
    wide = [place for place in above if _spans(kinds[place], width)]
    if not wide:
        return Layout([""] * width, [], None, data[0])
    full = [place for place in wide if len(kinds[place]) >= width - 1] or wide
    worded = [place for place in full if not any(kind in VALUES for kind in kinds[place])] or full
    heading, units = worded[-1], None
    for place, below in pairwise(above):
        if place in worded and (are_units(rows[below]) or _gives_units(rows[place], rows[below], numeric)):
            heading, units = place, below
            break
    headings = rows[heading] + [""] * (min(len(head[heading]), width) - len(rows[heading]))
    widest = max(len(rows[place]) for place in data)
    for place in range(widest, len(headings)):
        if kind_of(headings[place]) in (Kind.EMPTY, Kind.STAMP):  # such as the date, after the last heading
            del headings[place:]
            break
    found = headings, rows[units] if units else []
    block = [row for place, row in rows.items() if data[0] - _BLOCK <= place < data[0] and len(row) == width]
    if (mended := read_block(block, numeric, *found)) != found:
        return Layout(list(mended[0]), mended[1], heading, data[0])
    return Layout(*found, heading, (units or heading) + 1)


def _gives_units(above: Row, row: Row, numeric: Sequence[int]) -> bool:
    """Words may stand under the headings of the time and of alarms, so only the columns of numbers are judged."""
    return len(above) == len(row) and len(numeric) > 1 and is_unit_row(row, numeric)


def _spans(kinds: list[Kind], width: int) -> bool:
    filled = sum(kind is not Kind.EMPTY for kind in kinds)
    return (filled > 1 and filled >= width / 2) or len(kinds) == width


def _sections(kinds: dict[int, list[Kind]]) -> list[tuple[list[int], list[int]]]:
    """Runs of rows that could be headings, each with the rows of values that follow."""
    sections: list[tuple[list[int], list[int]]] = [([], [])]
    places = list(kinds)
    for at, place in enumerate(places):
        row = kinds[place]
        ahead = [kinds[later] for later in places[at + 1 : at + _AHEAD]]
        ahead = [later for later in ahead if any(kind in VALUES for kind in later)]
        above, data = sections[-1]
        if any(kind in VALUES for kind in row):
            # Channels may be headed by their numbers: "Time, 101, 102".
            if not (row[0] is Kind.WORD and ahead and all(later[0] in VALUES for later in ahead[:2])):
                data.append(place)
                continue
        elif data and not (Kind.WORD in row and _spans(row, usual_width(ahead))):
            continue
        if data:
            sections.append(([place], []))
        else:
            above.append(place)
    return [section for section in sections if section[1]]
