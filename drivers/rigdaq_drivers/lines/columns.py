"""Which lines of a board to believe, and which of their numbers belongs to which field."""

from collections import deque
from collections.abc import Iterable

from rigdaq.base.printed_lines import LineCutter, PrintedLine, parse_heading, parse_line

Field = int | str  # a position or a label
Layout = tuple[str | None, ...]

_REMEMBERED = 256  # layouts or headings; a board may print each of its sensors on a line of its own


class Columns:
    """Half a line and boot text may parse, but their layout is not that of the board's usual lines."""

    def __init__(self, fields: Iterable[Field], count: int | None) -> None:
        self.last_line: str | None = None
        self._fields = set(fields)
        self._count = count
        self._layouts: deque[Layout] = deque(maxlen=_REMEMBERED)
        self._previous: Layout = ()
        self._usual: Layout = ()  # the widest that has come twice running
        self._headings: set[tuple[str, ...]] = set()
        self.lose_place()

    def lose_place(self) -> None:
        """The next byte may be from the middle of a line."""
        self._cutter = LineCutter()
        self._is_in_step = False
        self._is_midline = False

    def lose_place_if_midline(self) -> None:
        """After a long silence, what comes next does not finish the line that was begun."""
        if self._is_midline:
            self.lose_place()

    def take(self, data: bytes) -> dict[Field, float]:
        """The newest value of each field that these bytes bring."""
        found: dict[Field, float] = {}
        self._is_midline = not data.endswith((b"\r", b"\n"))
        for text in self._cutter.cut(data):
            is_whole, self._is_in_step = self._is_in_step, True
            if not text:
                continue
            self.last_line = text
            line = parse_line(text)
            if line is None:
                self._note_heading(text)
            elif is_whole:
                found |= self._values(line)
        return found

    def _values(self, line: PrintedLine) -> dict[Field, float]:
        layout = line.labels
        if self._count and len(layout) != self._count:
            return {}
        is_familiar = layout in self._layouts
        if not is_familiar:
            self._layouts.append(layout)
        if layout == self._previous and len(layout) > len(self._usual):
            self._usual = layout
        self._previous = layout

        places: dict[Field, int] = {}
        if layout == self._usual:
            places.update((place, place) for place in range(len(layout)))
            if not any(layout):
                places.update(self._places_by_heading(len(layout)))
        if is_familiar or line.is_json:
            places.update((label, place) for place, label in enumerate(layout) if label)
        return {field: line.values[places[field]] for field in self._fields if field in places}

    def _note_heading(self, text: str) -> None:
        names = parse_heading(text)
        if names is None or self._fields.isdisjoint(names) or len(self._headings) >= _REMEMBERED:
            return
        is_prose = "," not in text and "\t" not in text  # such as "T1 failed", once the numbers have begun
        if not (is_prose and self._usual):
            self._headings.add(names)

    def _places_by_heading(self, width: int) -> list[tuple[str, int]]:
        """A label on whose place two headings disagree has none."""
        places: dict[str, set[int]] = {}
        for names in self._headings:
            if len(names) == width:
                for place, name in enumerate(names):
                    places.setdefault(name, set()).add(place)
        return [(name, min(found)) for name, found in places.items() if len(found) == 1]
