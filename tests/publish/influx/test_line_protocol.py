import itertools

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from rigdaq.acquisition.frame import Frame
from rigdaq.base.records import Column, Event, Layout
from rigdaq.journal.reader import EventRow, FrameRow, Run
from rigdaq.publish.influx.line_protocol import RunLines, field_names

letters = st.sampled_from(" ,=\"%#'{}as") | st.characters(
    exclude_categories=["C", "Z"], exclude_characters="\\"
)
RENAMED = ("time", "rig", "simulated", "_field", "_measurement")
names = st.text(letters, min_size=1, max_size=12).map(str.strip).filter(lambda n: n and n not in RENAMED)
texts = st.text(letters | st.just("\\"), max_size=20)
times = itertools.count(1_750_000_000_000_000)


def lines_of(rig, channels):
    return RunLines(
        Run(1, rig, 0, None, None, False, "", "", Layout(tuple(Column(c, "") for c in channels)), 1)
    )


def frame(time_us, values):
    return FrameRow(
        1, 1, Frame(0, time_us, np.array(values), np.zeros(len(values))), np.zeros(0), "idle", None
    )


@pytest.fixture(scope="module")
def server(influxd):
    influxd.query("CREATE DATABASE lab")
    return influxd


@settings(max_examples=60)
@given(names, st.dictionaries(names, st.floats(allow_nan=False, allow_infinity=False), min_size=1), texts)
@example("Prüfling 3, U=12 V", {'a,b "c"': 1e-5, "100 %s": 1e22, '"': 20.0}, 'C:\\logs\\ "x"\\')
def test_names_numbers_and_text_come_back_unchanged_from_influxdb(server, rig, readings, message):
    now, lines = next(times), lines_of(rig, readings)
    rows = [frame(now, list(readings.values())), EventRow(0, 1, Event(now, "test", message))]
    server.write(b"\n".join(line for row in rows for line in lines.of(row)), "lab")

    (stored,) = server.query(f"SELECT * FROM readings WHERE time = {now * 1000}", "lab")
    assert (stored.pop("time"), stored.pop("rig")) == (now * 1000, rig)
    assert {name: float(value) for name, value in stored.items() if value is not None} == readings
    (event,) = server.query(f"SELECT * FROM events WHERE time = {now * 1000}", "lab")
    assert event["message"] == message


def test_bad_readings_are_left_out_and_so_is_a_line_without_fields():
    lines = lines_of("r", ["a", "b", "c"])
    assert lines.of(frame(7, [np.nan, 20, np.inf]))[0] == b"readings,rig=r b=20.0 7000"
    assert lines.of(frame(7, [np.nan] * 3)) == [b'status,rig=r state="idle" 7000']


def test_a_line_break_never_starts_another_line():
    (line,) = lines_of("a\nb\\", []).of(EventRow(1, 1, Event(7, "k", "one\ntwo")))
    assert line == rb'events,rig=a\ b/ message="one two",kind="k",level="info" 7001'


def test_names_that_influxdb_would_drop_or_merge_get_underscores():
    assert field_names(["time", "time_", "a_u", "a_u"], ["time"]) == ["time__", "time_", "a_u", "a_u_"]
