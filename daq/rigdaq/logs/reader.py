"""Reads a recorded log: a header, then rows of numbers with the time in seconds first."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rigdaq.acquisition.frame import Recording
from rigdaq.errors import InputError
from rigdaq.text import read_text

MAX_BYTES = 256 * 2**20


@dataclass(frozen=True)
class Log:
    recording: Recording
    units: tuple[str, ...]


def read_log(path: Path) -> Log:
    lines = [
        (n, line) for n, line in enumerate(read_text(path, MAX_BYTES).text.split("\n"), 1) if line.strip()
    ]
    if len(lines) < 3:
        raise InputError(f"{path}: expected a header and at least two rows")
    headers = re.split(r"\s*[,;\t]\s*", lines[0][1].strip())
    rows = []
    for number, line in lines[1:]:
        try:
            rows.append([float(cell) for cell in re.split(r"\s*[,;]\s*|\s+", line.strip())])
        except ValueError as error:
            raise InputError(f"{path}:{number}: {error}") from None
        if len(rows[-1]) != len(headers):
            raise InputError(f"{path}:{number}: {len(rows[-1])} values under {len(headers)} headings")
    table = np.array([row for row in rows if np.isfinite(row[0])])
    parts = [re.fullmatch(r"(.*?)\s*(?:[\[(](.*)[\])])?", header) for header in headers[1:]]
    recording = Recording(tuple(part[1] for part in parts if part), table[:, 0] - table[0, 0], table[:, 1:])
    return Log(recording, tuple(part[2] or "" for part in parts if part))
