"""rigdaq.reduce"""

from pathlib import Path

import pandas as pd

from rigdaq.analysis.reduce import reduce_log, reduce_stored, rewired
from rigdaq.api.arguments import FileName, warn
from rigdaq.api.logs import Log, read_log
from rigdaq.api.runs import Run, results_frame
from rigdaq.journal.reader import JournalReader
from rigdaq.loading import load_bench
from rigdaq.rig.document import Document


def reduce(rig: FileName, source: Run | Log | FileName) -> pd.DataFrame:
    """Work out the results of a stored run or of a log with this rig file. Nothing is stored.

    The table is like that of `Run.results`. A log's steady stretches are its points.
    """
    if isinstance(source, Run):
        bench = load_bench(Path(rig))
        with JournalReader(source.journal) as journal:
            run = journal.run(source.id)
            warn(rewired(bench, run))
            return results_frame(reduce_stored(bench, journal, run))
    log = source if isinstance(source, Log) else read_log(source)
    reduced = reduce_log(Document.read(Path(rig)), log.content, log.path, rows=log.is_table)
    warn(reduced.warnings)
    return results_frame(reduced.results)
