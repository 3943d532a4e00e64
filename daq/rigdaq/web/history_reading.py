"""What the history routes read from a journal. Each call opens it anew, so it may come and go."""

import math
import re
import sqlite3
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from rigdaq.base.errors import InputError, RigdaqError
from rigdaq.journal.history import summary_of
from rigdaq.journal.reader import FrameRow, JournalReader, Revision, Run
from rigdaq.journal.series import read_series, shortened
from rigdaq.units.rounding import pretty_unit, with_uncertainty

# Makes the named file of a run. Only samples.csv looks at the frames.
Render = Callable[[str, JournalReader, Run, Revision | None, Iterable[FrameRow]], bytes]

MOST_CHARTED = 64  # channels in one answer
_MOST_EVENTS = 500  # the newest; notes are all kept
_VALUES_A_PIECE = 200_000  # about 2 MB of CSV
_VALUES_OF_A_ROW = 20  # what a row costs besides its readings


@dataclass(frozen=True)
class Download:
    journal: Path
    run: int
    name: str
    revision: int


@contextmanager
def reading(path: Path) -> Iterator[JournalReader]:
    """The last connection to close folds a killed daemon's log into the file, unless it is read-only."""
    with ExitStack() as stack:
        with suppress(OSError, sqlite3.Error):  # the reader says what is wrong with the file
            if Path(f"{path.resolve()}-wal").stat().st_size:
                last = sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)
                stack.enter_context(closing(last)).execute("PRAGMA user_version").fetchall()
        yield stack.enter_context(JournalReader(path))


def without_folder(error: RigdaqError) -> str:
    """A browser need not learn where the files are kept."""
    return re.sub(r"^/[^:]*/", "", str(error))


def runs(path: Path) -> dict[str, Any]:
    """The newest first. One bench's broken journal must not hide the others."""
    if not path.exists():
        return {"runs": [], "problem": None}
    try:
        with reading(path) as journal:
            return {"runs": [_summary(journal, each) for each in reversed(journal.runs())], "problem": None}
    except RigdaqError as error:
        return {"runs": [], "problem": without_folder(error)}


def run(path: Path, run_id: int, revision: int) -> dict[str, Any]:
    with reading(path) as journal:
        found = journal.run(run_id)
        revised = _revision(journal, found, revision)
        events = journal.events(found)
        first = next(iter(journal.frames_after(found.first_frame - 1, 1)), None)
        zero_us = found.started_us
        if first and first.run == found.id:
            zero_us = first.frame.time_us - round(first.frame.elapsed * 1e6)
        others = [event for event in events if event.kind != "note"]
        return (
            _summary(journal, found)
            | {
                "zero": zero_us / 1e6,  # the clock time at which `elapsed` was 0
                "channels": [column.name for column in found.layout.channels],
                "most_charted": MOST_CHARTED,
                "results": [
                    result.to_json()
                    | {
                        "shown": {
                            n: [with_uncertainty(v), pretty_unit(v.unit)] for n, v in result.values.items()
                        }
                    }
                    for result in (revised.results if revised else journal.results(found))
                ],
                "notes": [event.to_json() for event in events if event.kind == "note"],
                "events": [event.to_json() for event in others[-_MOST_EVENTS:]],
                "events_left_out": max(len(others) - _MOST_EVENTS, 0),
            }
        )


def series(path: Path, run_id: int, wanted: list[str], start: float, end: float) -> dict[str, Any]:
    with reading(path) as journal:
        found = journal.run(run_id)
        channels = found.layout.channels
        places = [place for place, c in enumerate(channels) if c.name in wanted or not wanted][:MOST_CHARTED]
        thinned = read_series(journal, found, places, start, end)
        windows = journal.windows(found)
    columns = [asdict(channels[place]) | {"output": False} for place in places]
    columns += [asdict(output) | {"output": True} for output in found.layout.outputs]
    return {
        "run": found.id,
        "stride": thinned.stride,
        "windows": [
            {"point": w.point, "start": w.start, "end": w.end, "steady": not w.unsteady} for w in windows
        ],
        "times": thinned.times.tolist(),
        "series": [
            column | {"values": shortened(values)}
            for column, values in zip(columns, thinned.values.T, strict=True)
        ],
    }


def frame_ranges(download: Download) -> list[range]:
    """The frames of each piece of a download. There is always one piece. Raises if there is no such run."""
    with reading(download.journal) as journal:
        found = journal.run(download.run)
        _revision(journal, found, download.revision)
        ids = range(journal.frame_at(found, 0.0), journal.frame_at(found, math.inf))
    if download.name != "samples.csv" or not ids:
        return [range(0)]
    size = max(1, _VALUES_A_PIECE // (len(found.layout.channels) + _VALUES_OF_A_ROW))
    return [ids[begin : begin + size] for begin in range(0, len(ids), size)]


def piece(render: Render, download: Download, ids: range, *, is_first: bool) -> bytes:
    with reading(download.journal) as journal:
        found = journal.run(download.run)
        frames = [row for row in journal.frames_after(ids.start - 1, len(ids)) if row.id in ids]
        made = render(download.name, journal, found, _revision(journal, found, download.revision), frames)
    return made if is_first else made.partition(b"\n")[2]  # the headings stand only once


def _summary(journal: JournalReader, found: Run) -> dict[str, Any]:
    return summary_of(journal, found) | {"lasted": journal.working_time(found)}


def _revision(journal: JournalReader, found: Run, number: int) -> Revision | None:
    if not number:
        return None
    revisions = journal.revisions(found)
    if number > len(revisions):
        raise InputError(f"run {found.id} has no revision {number}; the last is {len(revisions)}")
    return revisions[number - 1]
