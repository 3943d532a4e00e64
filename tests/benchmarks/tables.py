"""`Run.readings()` of a 12 h run of 50 channels, beside pandas.read_csv of its export."""

import statistics
import tempfile
import timeit
from pathlib import Path

import numpy as np
import pandas as pd

import rigdaq
from rigdaq.acquisition.frame import Frame
from rigdaq.base.records import Column, Layout
from rigdaq.journal.writer import JournalWriter
from tests.support.runs import rigdaq as command


def write_journal(folder, seconds, channels=50):
    """Gives its rig file."""
    rig = Path(folder) / "long.toml"
    rig.write_text('rig.name = "long"')
    layout = Layout(tuple(Column(f"t{n}", "°C") for n in range(channels)))
    began, rng = 1_750_000_000_000_000, np.random.default_rng(1)
    writer = JournalWriter(
        Path(folder) / "long.sqlite",
        rig="long",
        rig_file=rig.read_text(),
        layout=layout,
        started_us=began,
        simulated=True,
    )
    for second in range(seconds):
        values = rng.normal(50, 0.03, channels).round(2)
        writer.add_frame(
            Frame(second, began + second * 10**6, values, np.zeros(channels, np.uint8)),
            np.zeros(0),
            "logging",
            None,
        )
        if second % 10_000 == 0:
            writer.flush()
    writer.close(began + seconds * 10**6, "done")
    return rig


def readings():
    with tempfile.TemporaryDirectory() as folder:
        rig, export = write_journal(folder, 12 * 3600), Path(folder) / "long.csv"
        command("export", rig, "--data", folder, "-o", export)
        run = rigdaq.open_journal(rig, folder).run()
        assert run.readings().shape == (12 * 3600, 50)
        ours, theirs = (
            statistics.median(timeit.repeat(read, number=1, repeat=7))
            for read in (run.readings, lambda: pd.read_csv(export))
        )
    print(f"readings() {ours:.3f} s; read_csv {theirs:.3f} s; ratio {ours / theirs:.2f}")
