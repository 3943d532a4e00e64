"""Which rig file made a result, and the flags for one that stands among those of another file."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace

from rigdaq.base.records import DOUBT, Result

_DIGEST_LENGTH = 12  # hexadecimal digits: short enough to read, and no two files of a lab share them

EARLIER_FILE = "reduced with an earlier rig file"
AFTER_REVISION = "recorded after this revision was made, so this is the run's own result"


def digest_of(rig_file: str) -> str:
    """The start of the SHA-256 of a rig file's text."""
    return hashlib.sha256(rig_file.encode()).hexdigest()[:_DIGEST_LENGTH]


def with_later_points(revised: Sequence[Result], own: Sequence[Result]) -> list[Result]:
    """A revision made during a run lacks the later points, and the doubts that they cast on the earlier ones."""
    doubts = {result.point: [flag for flag in result.flags if flag.startswith(DOUBT)] for result in own}
    results = []
    for result in revised:
        new_doubts = [doubt for doubt in doubts.get(result.point, ()) if doubt not in result.flags]
        results.append(replace(result, flags=[*result.flags, *new_doubts]))
    known = {result.point for result in revised}
    later = [result for result in own if result.point not in known]
    return results + [replace(result, flags=[AFTER_REVISION, *result.flags]) for result in later]
