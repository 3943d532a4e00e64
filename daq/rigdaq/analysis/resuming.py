"""Going on with a programme whose rig file may have changed: which points still count, and their results now."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from rigdaq.analysis.reduce import reduce_stored
from rigdaq.analysis.settings import unchanged_points
from rigdaq.base.errors import RigdaqError
from rigdaq.base.plugin_files import Source
from rigdaq.base.records import Result
from rigdaq.journal.history import Resumption
from rigdaq.journal.provenance import EARLIER_FILE, digest_of
from rigdaq.journal.reader import JournalReader
from rigdaq.loading import Bench, parse_bench
from rigdaq.loading.bench import checked_bench
from rigdaq.rig.document import Document

_NOT_REDUCED = ("bad readings", "failed")  # statuses that speak of what was stored, and not of the bench


def fitted_to(bench: Bench, journal_file: Path, last: Resumption) -> Resumption:
    """Keeps the points that this bench would set alike. Those of another file are flagged, until reduced again."""
    rig = bench.rig
    with JournalReader(journal_file) as journal:
        windows = journal.point_windows(journal.run(last.run))
    measured_with = {window.point: part.rig_file for part, window in windows}
    alike = {text: _alike(text, bench) for text in set(measured_with.values())}
    names = {point.name for point in rig.points}
    kept, changed, doubtful = [], [], []
    for result in last.results:
        text = measured_with.get(result.point)
        if result.point in names and result.is_doubtful:
            doubtful.append(result.point)  # its sensor may have been mended since
        elif text is not None and result.point in alike[text]:
            is_current = (result.rig_file or digest_of(text)) == digest_of(rig.text)
            kept.append(_unflagged(result) if is_current else flagged(result, "not yet reduced again"))
        elif result.point in names:
            changed.append(result.point)
    return replace(last, results=tuple(kept), changed=tuple(changed), doubtful=tuple(doubtful))


def is_outdated(result: Result) -> bool:
    return any(flag.startswith(EARLIER_FILE) for flag in result.flags)


def flagged(result: Result, cause: str) -> Result:
    return replace(result, flags=[f"{EARLIER_FILE}: {cause}", *_unflagged(result).flags])


def reduce_kept(
    rig_file: str, path: Path, journal_file: Path, run: int, kept: Sequence[Result]
) -> list[Result]:
    """Runs in the worker, which is given the text since a bench's drivers cannot be sent there."""
    document = Document(rig_file, path)
    document.source = Source(path.parent, may_run_code=True)  # it is the file that the daemon runs
    with JournalReader(journal_file) as journal:
        points = {result.point for result in kept}
        results = reduce_stored(checked_bench(document, live=False), journal, journal.run(run), points)
    again = {result.point: result for result in results}
    return [_newest(result, again[result.point]) for result in kept]


def _newest(old: Result, new: Result) -> Result:
    if not is_outdated(old):
        return old
    causes = [cause for cause in (new.status, *new.flags) if cause.startswith(_NOT_REDUCED)]
    if causes and old.values and not new.values:
        return flagged(old, f"the present one gives {causes[0]}")
    return replace(new, simulated=old.simulated)


def _unflagged(result: Result) -> Result:
    return replace(result, flags=[flag for flag in result.flags if not flag.startswith(EARLIER_FILE)])


def _alike(rig_file: str, bench: Bench) -> set[str]:
    if rig_file == bench.rig.text:
        return {point.name for point in bench.rig.points}
    try:
        return unchanged_points(parse_bench(rig_file, bench.rig.path), bench)
    except RigdaqError:  # nothing is known of how its points were set
        return set()
