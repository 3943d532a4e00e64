"""The files that a browser can fetch of a stored run."""

import io
import tempfile
from collections.abc import Iterable
from pathlib import Path

from rigdaq.journal.reader import FrameRow, JournalReader, Revision, Run


def render_download(
    name: str, journal: JournalReader, run: Run, revision: Revision | None, frames: Iterable[FrameRow]
) -> bytes:
    """A report or an export for the page. It runs in a worker process, which alone loads the libraries."""
    from rigdaq.analysis import export
    from rigdaq.loading.bench import salvage_text

    if name == "report.html":
        from rigdaq.report.run import report_of_run

        return report_of_run(journal, run, revision).encode()
    if name == "samples.csv":
        table = export.samples_with_outputs(run, frames, journal.events(run), journal.windows(run))
    else:
        table = export.results_table(
            export.about_run(run) | {"revision": str(revision.number if revision else 0)},
            revision.results if revision else journal.results(run),
            salvage_text(run.rig_file, journal.path)[0].rig.plotting.set_units,
        )
    if name.endswith(".xlsx"):
        with tempfile.TemporaryDirectory() as folder:
            export.write_xlsx(table, workbook := Path(folder) / name)
            return workbook.read_bytes()
    text = io.StringIO()
    (export.write_json if name.endswith(".json") else export.write_csv)(table, text)
    return text.getvalue().encode()
