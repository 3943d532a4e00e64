import itertools

import numpy as np
import pytest

from rigdaq.acquisition.frame import Frame, Quality
from rigdaq.base.records import Column, Event, Layout
from rigdaq.daemon.publishers import Publishing
from rigdaq.journal.reader import JournalReader
from rigdaq.journal.writer import JournalWriter
from tests.support.servers import Influxd, wait_for


class Bench:
    """One run of a journal with its publishers, wired as the daemon wires them."""

    START_US = 1_750_000_000_000_000

    def __init__(self, folder, seconds, channels, outputs, rig, simulated, influx, mqtt):
        self.path = folder / "journal.sqlite"
        self.notices = []
        self._seconds = seconds
        self._layout = layout = Layout(
            *(tuple(Column(n, "") for n in names) for names in (channels, outputs))
        )
        self.publishing = Publishing(
            rig, self.path, influx=influx, mqtt=mqtt, folder=folder, on_notice=self.notices.append
        )
        self.writer = JournalWriter(
            self.path, rig=rig, rig_file="", layout=layout, started_us=self.START_US, simulated=simulated
        )
        self.writer.on_commit = self.publishing.wake
        self.open = True

    def frame(self, values, outputs=(), state="logging", drift=None):
        second = next(self._seconds)
        values = np.array(values(second) if callable(values) else values, float)
        quality = np.where(np.isnan(values), Quality.OPEN_SENSOR, Quality.OK).astype(np.uint8)
        frame = Frame(second, self.START_US + second * 10**6, values, quality)
        self.writer.add_frame(frame, np.array(outputs, float), state, drift)

    def count(self, frames):
        """Frames whose channels all hold the frame's number, counted across runs from 0."""
        for _ in range(frames):
            self.frame(lambda second: [second] * len(self._layout.channels))

    def event(self, message):
        self.writer.add_event(Event(self.START_US, "test", message))

    def wait_for_commit(self, stream, row):
        with JournalReader(self.path) as reader:
            wait_for(lambda: reader.last_id(stream) >= row)

    def finish(self, patience=60):
        self.open = False
        self.writer.close(self.START_US, "done")
        return self.publishing.stop(patience)


@pytest.fixture
def begin(tmp_path):
    """Begins another run in the test's journal."""
    benches, seconds = [], itertools.count()

    def begin(
        channels=("n",), outputs=(), *, rig="duct", simulated=False, influx=None, mqtt=None, start=True
    ):
        benches.append(Bench(tmp_path, seconds, channels, outputs, rig, simulated, influx, mqtt))
        if start:
            benches[-1].publishing.start()
        return benches[-1]

    yield begin
    for bench in benches:
        if bench.open:
            bench.finish(0)


@pytest.fixture(scope="module")
def influxd(tmp_path_factory):
    with Influxd(tmp_path_factory.mktemp("servers")) as server:
        yield server
