"""Units that stand in a column of their own, beside the readings."""

import re
from dataclasses import replace

import numpy as np

from rigdaq import units
from rigdaq.logs.cells import OVERLOAD, Kind, kind_of
from rigdaq.logs.headings import known_unit, spelled_unit
from rigdaq.logs.sheet import Column, Integers, Options, Sheet, Unreadable, Words, folded, listed
from rigdaq.logs.timeline import TIME_UNITS, is_time, time_candidates
from rigdaq.rig.temperatures import lowest_reading, named_as_difference

_UNIT = re.compile(
    r"(?<![a-z])(units?(?:[ _]of[ _]measure(?:ment)?)?|uom|einheit|jednostka|unité|unidad)(?![a-z])|(?-i:Units?$)",
    re.IGNORECASE,
)
_VALUE = re.compile(r"_?(value|val|reading|state|(mess)?wert|wartość|valeur|valor)s?", re.IGNORECASE)
_TEMPERATURE = re.compile(r"temp|^tc?[ _]?\d|^t_", re.IGNORECASE)
_OTHER_QUANTITY = re.compile(r"hum|^rh|press|volt|curr|power|flow|batt|alarm|status|step", re.IGNORECASE)


def take_unit_columns(sheet: Sheet, options: Options) -> Sheet:
    pairs = pair_units(sheet.columns)
    if not pairs or not (options.table or options.period or sheet.period or time_candidates(sheet, options)):
        return sheet  # without a time, that is the refusal to give
    for column, source in pairs.items():
        if source.texts is not None and _lists_quantities(source):
            continue
        sheet.notes += settle_unit(column, *decoded(source), sheet.lines)
        sheet.notes.append(f'The unit of "{column.name}" stands in "{source.name}".')
    used = [source for source in pairs.values() if source.texts is None]
    return replace(sheet, columns=[column for column in sheet.columns if column not in used])


def _lists_quantities(source: Column) -> bool:
    """A table may give another quantity in each row. It then keeps its units as text."""
    found = [_unit_of(word) or word for word in decoded(source)[0] if not _is_blank(word)]
    try:
        for unit in set(found) - {found[0]}:
            units.conversion(unit, found[0])
    except ValueError:
        return True
    return False


def is_named_value(column: Column) -> bool:
    return bool(_VALUE.fullmatch(column.name))


def decoded(column: Column) -> tuple[list[str], Integers]:
    words = column.words
    if words is None:
        words = Words()
        words.extend(column.texts or [])
    return ([], np.empty(0, np.int64)) if words.is_free_text else words.decoded()


def _unit_of(word: str) -> str:
    return known_unit(word) or known_unit(re.sub(r" (AC|DC)$", "", word.strip("[]()")))


def _is_blank(word: str) -> bool:
    return word != "?C" and kind_of(word) in (Kind.EMPTY, Kind.MARK)


def holds_units(column: Column) -> bool:
    """Under another heading, "C" or "F" may be a grade or a state, so only the unmistakable counts."""
    if column.words is None and column.texts is None:
        return False
    words = [word for word in decoded(column)[0] if not _is_blank(word)]
    if not words or _UNIT.search(column.name):
        return bool(words)
    if not column.heading:
        return all(spelled_unit(word) or (len(words) == 1 and _unit_of(word)) for word in words)
    return all(re.search("[°º℃℉]|^deg|^cels|^fahr", word.lower()) and _unit_of(word) for word in words)


def pair_units(columns: list[Column]) -> dict[Column, Column]:
    """For each column of readings that has one, its column of units."""
    sources = [column for column in columns if holds_units(column)]
    pairs: dict[Column, Column] = {}
    for source in sources:
        timed = all(spelled_unit(word) in TIME_UNITS for word in decoded(source)[0])
        values = [
            column
            for column in columns
            if column.numbers is not None and (timed or not is_time(column, column is columns[0]))
        ]
        for column in _served(source, sources, values, columns):
            pairs.setdefault(column, source)
    return pairs


def _served(
    source: Column, sources: list[Column], values: list[Column], columns: list[Column]
) -> list[Column]:
    def beside(column: Column, side: int) -> list[Column]:
        place = columns.index(column) + side
        return [columns[place]] if 0 <= place < len(columns) and columns[place] in values else []

    stem = folded(_UNIT.sub("", source.heading)).strip(" _-.()")
    if stem and (called := [c for c in values if re.match(rf"{re.escape(stem)}(?!\d)", folded(c.name))]):
        return [column for column in beside(source, -1) if column in called] or called
    if len(sources) > 1 or not _UNIT.search(source.name):
        before, after = (sum(len(beside(other, side)) for other in sources) for side in (-1, 1))
        return beside(source, -1 if before >= after else 1)
    if called := [column for column in values if is_named_value(column)]:
        return called
    bare = [
        column for column in values if not column.written_unit and not column.unit and not _counts(column)
    ]
    if any(units.is_temperature(_unit_of(word)) for word in decoded(source)[0] if _unit_of(word)):
        # A thermometer has one setting for all its inputs.
        bare = [c for c in bare if _TEMPERATURE.search(c.name) or not _OTHER_QUANTITY.search(c.name)]
        return bare or [c for c in values if c.unit and units.is_temperature(c.unit)]
    nearest = [column for column in beside(source, -1) + beside(source, 1) if column in bare] or bare
    kinds = [re.sub(r"\d", "", column.name) for column in nearest[:1]]
    return [column for column in bare if re.sub(r"\d", "", column.name) in kinds]


def _counts(column: Column) -> bool:
    numbers = column.numbers
    return (
        numbers is not None and len(numbers) > 2 and numbers[0] <= 1 and bool((np.diff(numbers) == 1).all())
    )


def settle_unit(column: Column, words: list[str], codes: Integers, lines: Integers) -> list[str]:
    """Gives the column its first reading's unit, and converts the other readings to it. Returns notes."""
    numbers = column.numbers
    assert numbers is not None
    read = np.abs(numbers) < OVERLOAD
    found, firsts = np.unique(codes[read], return_index=True)
    used = [code for code in found[np.argsort(firsts)] if not _is_blank(words[code])]
    if not used or (column.unit and not any(_unit_of(words[code]) for code in used)):
        return []
    written = words[used[0]]
    unit = _unit_of(written)
    if column.unit and unit != column.unit:
        cause = f'"{column.name}" is in {column.unit} by its heading but in "{written}" by its row'
        raise Unreadable(f"{cause}; correct one of them", int(lines[np.argmax(codes == used[0])]))
    column.unit, column.written_unit = unit, written
    others = [code for code in used if (_unit_of(words[code]) or words[code]) != (unit or written)]
    for code in others:
        rows, other = read & (codes == code), _unit_of(words[code])
        try:
            convert = units.conversion(other, unit) if other and unit else None
        except ValueError:
            convert = None
        if convert is None:
            cause = f'the unit of "{column.name}" changes from "{written}" to "{words[code]}"'
            raise Unreadable(f"{cause}, which cannot be converted; split the file there", int(lines[rows][0]))
        if named_as_difference(column.name):
            numbers[rows] *= convert.scale
        else:
            numbers[rows & (numbers < lowest_reading(other))] = (
                np.nan
            )  # or a fault code would pass as a reading
            numbers[rows] = numbers[rows] * convert.scale + convert.offset
    if not others:
        return []
    numbers[~np.isin(codes, used)] = np.nan  # without a unit, it could be in either
    return [
        f'Readings of "{column.name}" in {listed([words[code] for code in others])} were converted to {unit}.'
    ]
