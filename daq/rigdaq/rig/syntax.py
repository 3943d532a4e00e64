"""What to type in place of a line that is not the TOML that was meant."""

import re
import tomllib
from collections.abc import Callable
from typing import Any

from rigdaq.rig.lines import KeyPath, Lines, dotted

_LONGEST_LINE = 400  # characters; a longer one is no use to repeat, and slow to search
_TEXT_OR_COMMENT = re.compile(r"""("(?:[^"\\]|\\.)*"|'[^']*'|#.*)""")
_BARE_VALUE = re.compile(r"(=\s*)((?:[^\s,{}\[\]=]|(?<=\d),(?=\d))(?:[^,{}\[\]=]|(?<=\d),(?=\d))*)")
_BARE_ITEM = re.compile(r"([\[,]\s*)([^\s,{}\[\]=][^,{}\[\]=]*)(?=[,\]])")
_DECIMAL_COMMA = re.compile(r"(?<![\d.])(\d+),(?=\d)")
_NUMBER_LIST = r"\[[-+\d.,\s\[\]]*\]"
_REPEATED = ("Cannot overwrite", "Cannot declare", "Cannot redefine", "Cannot mutate")


def syntax_message(text: str, error: str) -> tuple[int, str]:
    """The line that tomllib's `error` is about, and its cause with a remedy."""
    lines = text.split("\n")
    match = re.search(r" \(at (?:line (\d+), column (\d+)|end of document)\)", error)
    number = int(match[1]) if match and match[1] else len(text.rstrip().split("\n"))
    line, cause = lines[number - 1], error[: match.start()] if match else error
    if cause.startswith(_REPEATED) and (repeated := _repetition(lines[: number - 1], line)):
        return number, repeated
    remedy = _remedy(line.strip(), cause) if len(line) <= _LONGEST_LINE else ""
    return number, f"{cause[0].lower()}{cause[1:]}{remedy}"


def decimal_comma_in_list(line: str, key: str) -> str:
    """A remedy for the key's list on this line. `[0, 0,6]` is valid TOML, but for three numbers."""
    if len(line) > _LONGEST_LINE:
        return ""
    match = re.search(rf"(?<!\w){re.escape(key)}\s*=\s*({_NUMBER_LIST})", line.split("#")[0], re.IGNORECASE)
    # Only a space after the other commas tells a decimal comma from a separator.
    if not (match and re.search(r"\d,\s", match[1]) and _DECIMAL_COMMA.search(match[1])):
        return ""
    return f"a comma separates numbers, so for a decimal point type: {key} = {_decimal_points(match[1])}"


def _parsed(text: str) -> dict[str, Any] | None:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError):
        return None


def _repetition(before: list[str], line: str) -> str:
    is_header = line.lstrip().startswith("[")
    named: Any = _parsed(line if is_header else f"{line.partition('=')[0]} = 0")
    if not named:
        return ""
    earlier = Lines("\n".join(before))
    path: KeyPath = () if is_header else earlier.last_table
    while isinstance(named, dict) and named:
        key, named = next(iter(named.items()))
        path += (key,)
    first = f"line {earlier.find(path)}"
    if path in (("limits",), ("interlocks",), ("points",)):
        return f"{path[0]} began in {first}; head every entry [[{path[0]}]], with double brackets"
    if path not in earlier:
        return f"{dotted(path)} adds to what {first} has closed; put the key between the braces there"
    return f"{dotted(path)} is given twice, first in {first}; rename one, or delete it"


def _outside_text(mend: Callable[[str], str]) -> Callable[[str], str]:
    def mended(line: str) -> str:
        parts = _TEXT_OR_COMMENT.split(line)
        parts[::2] = map(mend, parts[::2])
        return "".join(parts)

    return mended


def _straight_quotes(line: str) -> str:
    if _parsed(mended := _outside_text(lambda part: re.sub("[“”„«»″‘’‚]", '"', part))(line)):
        return mended
    return re.sub("[“”„«»″‘’‚]", '"', line)


def _lower_case(part: str) -> str:
    return re.sub(r"(?i)(?<=[=\[,])\s*(true|false)(?=\s*([,}\]]|$))", lambda word: word[0].lower(), part)


def _decimal_points(part: str) -> str:
    return _DECIMAL_COMMA.sub(r"\1.", part)


def _bare_numbers(part: str) -> str:
    """Beside a list's own commas, only a space tells which are decimal."""
    if "[" in part and not re.search(r"\d,\s", part):
        return part
    return re.sub(r"(?<=[=\s\[,-])\.(?=\d)", "0.", _decimal_points(part))


def _quoted(match: re.Match[str]) -> str:
    value = match[2].rstrip()
    if _parsed(f"key = {value}"):
        return match[0]
    return f'{match[1]}"{value}"{match[2][len(value) :]}'


def _quote_values(line: str) -> str:
    key, equals, value = line.partition("=")
    value = _outside_text(lambda part: _BARE_VALUE.sub(_quoted, part))(equals + value)
    return key + _outside_text(lambda part: _BARE_ITEM.sub(_quoted, part))(value)


def _quote_key(line: str) -> str:
    if header := re.fullmatch(r"(\[\w+\.)([^\]\"'.]*[^\]\"'.A-Za-z0-9_-][^\]\"'.]*)(\].*)", line):
        return f'{header[1]}"{header[2]}"{header[3]}'
    key, equals, value = line.partition("=")
    if equals and not _parsed(f"{key} = 0") and re.fullmatch(r"\w[^\"'.]*", key):
        return f'"{key.strip()}" ={value}'
    return line


def _literal_paths(line: str) -> str:
    return re.sub(r'"([A-Za-z]:\\[^"\']*|\\\\[^"\']*)"', r"'\1'", line)


# In this order, so that quotes go only around what is neither a number nor true or false.
_MENDS: tuple[tuple[Callable[[str], str], str], ...] = (
    (lambda line: line.replace("\u00a0", " "), "the line holds a no-break space, as copied from a web page"),
    (_straight_quotes, 'use straight quotes (")'),
    (_outside_text(lambda part: re.sub("[−–]", "-", part)), "a minus sign is a plain hyphen"),
    (lambda line: re.sub(r"^([\w.-]+)\s*:\s*", r"\1 = ", line), "a key is followed by ="),
    (_outside_text(_lower_case), "true and false are in lower case"),
    (_outside_text(_bare_numbers), "a bare number takes a decimal point, with a digit before it"),
    (_literal_paths, "a path with backslashes goes in single quotes"),
    (_quote_key, "a name with spaces or special letters goes in quotes"),
    (_quote_values, "text and quantities go in quotes"),
)


def _remedy(line: str, cause: str) -> str:
    """A line is offered only if it parses. One of a list over several lines is tried as such."""
    if cause.startswith("Duplicate inline"):
        return "; it is given twice between the braces, so delete one"
    if _parsed(line) and "\u00a0" not in line:
        return "; look for a missing comma, bracket or quote in this line or those above it"
    mended = line
    reasons: list[str] = []
    for mend, reason in _MENDS:
        if (changed := mend(mended)) != mended:
            mended, reasons = changed, [*reasons, reason]
            if _parsed(mended) or _parsed(f"key = [{mended}\n]"):
                return f"; {'; '.join(reasons)}; type: {mended}"
    code = _TEXT_OR_COMMENT.sub("", line)
    if '"' in code:
        return '; a closing quote (") is missing'
    if code.count("{") > code.count("}"):
        return "; a table in braces must close with } on the same line"
    if code.count("[") > code.count("]"):
        return "; a closing ] is missing"
    if code.rstrip().endswith("=") and not line.endswith(('"', "'")):
        return "; give the key a value, or delete the line"
    if "=" not in line and "[" not in line:
        return "; a title or a comment starts with #"
    if code.count("=") > 1:
        return "; keys between braces have commas between them, and other keys have a line each"
    return "".join(f"; {reason}" for reason in reasons)
