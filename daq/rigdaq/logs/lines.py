"""A text file as blocks of lines, without holding the whole of it."""

import codecs
import os
import re
from collections.abc import Iterator
from typing import BinaryIO

from rigdaq.base.text import find_asian_encoding, find_encoding, is_guess
from rigdaq.logs.sheet import MAX_LINE, Options, Unreadable

_SNIFFED = 2**20
_BLOCK = 2**21
_NAMES = {"utf-8-sig": "UTF-8", "cp1250": "Windows-1250", "cp1252": "Windows-1252", "cp932": "Shift-JIS"}


def choose_encoding(file: BinaryIO, given: str | None) -> tuple[str, str]:
    """The encoding, and how to tell the user."""
    head = file.read(_SNIFFED)
    file.seek(0)
    if len(head) == _SNIFFED:
        head = head[: head.rfind(b"\n") + 1] or head  # not in the middle of a character
    encoding = given or find_encoding(head)
    asian = None
    if not given and encoding.startswith("cp"):
        text = head.decode("utf-8", "replace")
        if len(re.findall("[\x80-\ufffc]", text)) >= 2 * text.count("\ufffd"):
            encoding = "utf-8"  # with a stray byte
        elif asian := find_asian_encoding(head):
            encoding = asian
    try:
        start = head[:2048].decode(encoding, "replace")
    except (LookupError, UnicodeError):
        raise Unreadable(
            f'--encoding: "{encoding}" is not known; try utf-8, utf-16, cp1250, cp1252, cp932 or gbk'
        ) from None
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", start.rstrip("\0") or start)) > len(start) / 50:
        raise Unreadable(f"not {encoding} text, nor an intact workbook, catman or TDMS file")
    guessed = not given and (asian is not None or is_guess(head, encoding))
    doubt = " (a guess; if letters look wrong, give --encoding)" if guessed else ""
    return encoding, _NAMES.get(encoding, encoding.upper()) + doubt


def read_blocks(file: BinaryIO, encoding: str, options: Options) -> Iterator[list[str]]:
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    size, rest, count = max(os.fstat(file.fileno()).st_size, 1), "", 0
    while True:
        data = file.read(_BLOCK)
        try:
            text = (rest + decoder.decode(data, final=not data)).replace("\ufeff", "")
        except UnicodeError:
            raise Unreadable(f"not readable as {encoding}; give --encoding", count + 1) from None
        whole = text.rstrip("\r")  # its line feed may come with the next block
        held = text[len(whole) :][:2]
        if "\r" in whole:
            whole = whole.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        lines = whole.split("\n")
        if max(map(len, lines)) > MAX_LINE:
            line = count + 1 + next(at for at, line in enumerate(lines) if len(line) > MAX_LINE)
            raise Unreadable(f"the line is longer than the limit of {MAX_LINE:,} characters", line)
        if not data:
            yield [line.rstrip("\x1a") for line in lines]
            return
        rest = lines.pop() + held
        count += len(lines)
        options.progress(min(file.tell() / size, 1.0))
        if lines:
            yield lines
