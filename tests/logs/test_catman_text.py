from pathlib import Path

import numpy as np
import pytest

from rigdaq.base.errors import InputError
from rigdaq.logs.reader import read_log

HEADER = "HBM_CATMAN_DATAFILE_40\n\nCHANNELS: 3\nSEPARATOR: 59\nMAXLINES: 4\n\n"


def read(tmp_path, text):
    path = tmp_path / "export.asc"
    path.write_text(HEADER + text, encoding="cp1252")
    return read_log(path)


def test_an_export():
    log = read_log(Path(__file__).parent / "cases" / "catman.asc")
    np.testing.assert_allclose(log.recording.values[[0, -1]], [[30, 25], [37.6, 28.8]])
    assert (log.units, log.recording.times[-1]) == (("°C", "°C"), 190)
    assert log.started.isoformat() == "2025-03-18T09:30:00"


def test_the_stated_period_and_overloads(tmp_path):
    log = read(tmp_path, "A;B\nN;mm\ndt =5 ms;dt =5 ms\n1;2\n\n1,5;2,5\n-1000000;2,6\n1,7;2,7\n")
    np.testing.assert_allclose(log.recording.times, [0, 0.005, 0.01])
    np.testing.assert_allclose(log.recording.values[:, 0], [1.5, np.nan, 1.7])


def test_a_slower_channel_is_not_put_on_the_faster_time(tmp_path):
    log = read(tmp_path, "A;B\nN;mm\ndt =5 ms;dt =10 ms\n\n1,5;2,5\n1,6;2,6\n1,7;\n1,8;\n")
    assert log.recording.names == ("A",)


def test_a_header_alone_is_refused(tmp_path):
    with pytest.raises(InputError, match="cut short"):
        read(tmp_path, "A;B\nN;mm\n")
