"""Bytes to text, for files as Windows and loggers save them."""

import codecs
import re
from dataclasses import dataclass
from pathlib import Path

from rigdaq.base.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Polish letters whose Windows-1250 bytes are signs in Windows-1252. After "m", 0xB3 is a cube.
_POLISH = re.compile(
    rb"[a-zA-Z][\xb9\xbf\x9c\x9f]|[a-ln-zA-Z]\xb3|[\xa3\xa5\xaf\x8c\x8f\xb3\xbf\x9c][a-z]|i\xea|\xea[cdk]|[ae]\xe6\b"
)

# A Japanese or Chinese word is two different characters from the common half of the standard's table, or ℃. As
# Windows-1250 or 1252 its bytes would be a string of signs and accents that no word has.
_JAPANESE = re.compile(
    rb"\x81\x8e|(?=.[\x80-\xfc]|...[\x80-\xfc]|\x81|..\x81)([\x81-\x98].)(?!\1)[\x81-\x98]."
)
_CHINESE = re.compile(rb"\xa1\xe6|([\xb0-\xd7][\xa1-\xfe])(?!\1)[\xb0-\xd7][\xa1-\xfe]")
_POLISH_LETTERS = "ąćęłńóśźżĄĆĘŁŃÓŚŹŻ".encode("cp1250")  # the exception, as in "żółć"


@dataclass(frozen=True)
class Text:
    text: str
    encoding: str
    guessed: bool  # the other Windows code page would have given other letters


def find_encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2:
            return encoding
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1250" if _POLISH.search(data) else "cp1252"
    return "utf-8"


def find_asian_encoding(data: bytes) -> str | None:
    """Shift-JIS or GBK, if all the bytes are valid in it and they spell a word. "°C" alone is valid in both."""
    for encoding, word in (("cp932", _JAPANESE), ("gbk", _CHINESE)):
        try:
            text = codecs.getincrementaldecoder(encoding)().decode(data)  # the end may be cut off
        except UnicodeDecodeError:
            continue
        for run in set(re.findall(r"[^\0-\x7f]+", text)):
            for start in range(len(run)):
                found = word.match(run[start : start + 2].encode(encoding, "replace"))
                if found and found[0].strip(_POLISH_LETTERS):
                    return encoding
    return None


def is_guess(data: bytes, encoding: str) -> bool:
    """Whether the other Windows code page would give other letters."""
    return encoding.startswith("cp") and data.decode("cp1250", "replace") != data.decode("cp1252", "replace")


def read_text(path: Path, limit: int) -> Text:
    """Read a file of at most `limit` bytes, with every kind of line end made a line feed."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(data) > limit:
        raise InputError(f"{path}: larger than the limit of {limit / 2**20:g} MiB")
    encoding = find_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(f"{path}:{line}: not readable as text ({encoding}); save it as UTF-8") from None
    return Text(re.sub(r"\r+\n|\r", "\n", text.lstrip("\ufeff")), encoding, is_guess(data, encoding))
