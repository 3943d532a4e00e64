"""A unit that stands anywhere in a heading, as in `Temp, °F (probe 2)` or `Time (min) Run #1`."""

import re
import unicodedata
from collections.abc import Callable, Iterator

# T_C may be the cold side and T_s a surface, so such a word counts only after its quantity's name.
QUANTITIES = {
    **dict.fromkeys(("c", "f", "k"), r"temp|^t\d"),
    **dict.fromkeys(("s", "h", "min"), "(?i:time|zeit|czas|elapsed|duration)|^t$"),
    "a": r"curr|^i\d*$",
    "v": r"volt|emf|^[uv]\d*$",
    "w": r"power|heat|^[pq]\d*$",
}
_BRACKETED = re.compile(r"\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)|\{([^{}]*)\}|<([^<>]*)>")
_WORDS = re.compile(r"[^\s_,:;|()\[\]{}<>]+")
_DEGREES = re.compile(
    r"(?:[°º˚] ?|(?<![a-z])deg(?:rees?)?[._ ]?|(?<![a-z])grad ?|(?<![a-z])(?-i:o(?=[CF])))([CFK])(?![a-z/]| per )"
    r"|(?<![a-z])([CFK])(?:(?<=c)elsius|(?<=f)ahrenheit|(?<=k)elvin)",
    re.IGNORECASE,
)
_TIMES = re.compile(r"s|secs?|seconds|ms|msec|millis(econds)?|min(s|utes)?|h|hrs?|hours|days", re.IGNORECASE)
_LAST_WORD = re.compile(r"%|[mk][VWA]|[hkM]?Pa|mbar|psi[ag]?|rpm|k?Hz|[Oo]hms?|Nm|[\w°]+/[\w/^]+")
_LIKE_DEGREES = re.compile(
    r"[°º˚]\s?[a-z]\w*|(?<![a-z])(?:deg|grd|grad|grados?|fahr|kelv|rankine)\w*(?:[. _]+[FKR]\b)?",
    re.IGNORECASE,
)
_NOT_DEGREES = re.compile(r"gradient|grade|degas|degrad", re.IGNORECASE)


def find_loose_unit(heading: str, others: str, known: Callable[[str], str]) -> str:
    """As written, which need not be known: a heading that hints at a unit must not pass for one without."""
    text = unicodedata.normalize("NFKC", heading.replace("º", "°").replace("˚", "°"))
    found = [*_in_brackets(text, others, known)]
    bare = _BRACKETED.sub(" ", text)
    found += _in_words(bare, others.replace(" ", "_"), known)
    distinct = list({known(written) or written: written for written in found}.values())
    if distinct:
        return " or ".join(distinct)
    hint = _LIKE_DEGREES.search(text)
    return hint[0] if hint and not _NOT_DEGREES.match(hint[0]) else ""


def _in_brackets(text: str, others: str, known: Callable[[str], str]) -> Iterator[str]:
    for group in _BRACKETED.finditer(text):
        inside = "".join(filter(None, group.groups())).strip()
        is_label = (inside == "in" and "(out" in others) or (len(inside) == 1 and "(b)" in others)
        if re.fullmatch(r"% ?r\.?h\.?|rh ?%", inside, re.IGNORECASE):
            yield "%"
        elif known(inside) and not is_label:
            yield inside
        elif degrees := _DEGREES.search(inside):
            is_scaled = re.search(r"(?<![a-z#\d] )(?<![a-z#\d])\d|/", inside, re.IGNORECASE)  # as in "0.1 °C"
            yield inside if is_scaled else _degrees(degrees)


def _in_words(text: str, others: str, known: Callable[[str], str]) -> Iterator[str]:
    if degrees := [_degrees(found) for found in _DEGREES.finditer(text)]:
        yield from degrees
        return
    first, *rest = _WORDS.findall(re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", text)) or [""]
    before = first
    for place, word in enumerate(rest, 1):
        is_last = place == len(rest)
        is_lettered = re.search(rf"\n{re.escape(before.lower().replace(' ', '_'))}_?b(?![a-z])", others)
        if word in ("C", "F", "K") and re.search(QUANTITIES["c"], before, re.IGNORECASE):
            if not is_lettered:
                yield word
        elif _TIMES.fullmatch(word):
            if re.search(QUANTITIES["s"], before):
                yield word
        elif word in ("V", "A", "W"):
            is_named = re.search(QUANTITIES[word.lower()], before, re.IGNORECASE) or text.endswith(f":{word}")
            if is_last and is_named and not (is_lettered or (before[-1].isdigit() and " " in before)):
                yield word
        elif is_last and _LAST_WORD.fullmatch(word) and known(word) and not re.search(r" [\d.]+$", before):
            yield word  # but not after a number, as in "Heater 2 kW"
        before += f" {word}"


def _degrees(found: re.Match[str]) -> str:
    return {"C": "°C", "F": "°F", "K": "K"}[(found[1] or found[2]).upper()]
