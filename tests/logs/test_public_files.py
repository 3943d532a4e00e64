import numpy as np
import pytest

from rigdaq.base.errors import InputError
from rigdaq.logs.reader import read_log
from tests.support.shared import data_file


@pytest.mark.parametrize(
    ("name", "shape", "seconds", "channel", "unit", "first", "last"),
    [
        ("series/rod_aluminium_25V_240mA.txt", (342, 8), 3410, "CH8", "°C", 16.7, 24.0),
        ("series/rod_steel_22V_203mA.txt", (1156, 8), 11590, "CH8", "°C", 19.2, 51.3),
        ("series/boiling_rod_2022-09-14.csv", (1275, 28), 3110.6, "T1cal", "°C", 113.2618, 123.0068),
        ("series/tclab_step_test.csv", (901, 4), 900.02, "T1", "", 22.84, 61.84),
        ("series/benchlink_34972A_utf16.csv", (1026, 16), 2049.98, "101 <00>", "°C", 16.22, 178.811),
        ("series/benchlink_34972A_semicolon.csv", (1026, 16), 2049.98, "101 <00>", "°C", 16.22, 178.811),
        ("series/pulsating_heat_pipe_80W.xlsx", (121, 15), 3600, "Evaporator 3", "°C", 30, 104),
        ("series/tc08_decimal_comma.csv", (3402, 2), 3401, "channel 1", "", 5.613, -0.995),
        ("catman/catman_2byte.bin", (100, 8), 0.329997, "poti5k", "ohm", 0.650180, 0.607945),
        ("catman/catman_4byte.bin", (100, 8), 0.33, "poti5k", "ohm", 0.610496, 0.652313),
        ("catman/catman_8byte.bin", (100, 8), 0.33, "poti5k", "ohm", 0.592027, 0.672671),
        ("tdms/daqmx_raw_voltages.tdms", (2000, 7), 0.03998, "First  Channel", "V", -0.184027, 0.000916),
        ("tdms/impedance_sweep.tdms", (321, 3), 320, "Freq", "Hz", 45.750465, 15083.244141),
        ("lvm/with_comments.lvm", (9, 3), 9.723275, "Temperatura", "°C", 5.479238, 5.407475),
        ("lvm/multi_time_column.lvm", (3, 2), 3.90625e-5, "Acceleration", "g", 0.532608, 0.467541),
    ],
)
def test_logs(name, shape, seconds, channel, unit, first, last):
    log = read_log(data_file(name))
    assert log.recording.values.shape == shape
    assert log.recording.times[-1] == pytest.approx(seconds, rel=1e-5)
    assert log.units[log.recording.names.index(channel)] == unit
    assert log.recording.column(channel)[[0, -1]] == pytest.approx([first, last], rel=1e-6, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "rows", "channel", "unit", "first"),
    [
        ("exchanger/gunt_wl315c_counterflow.csv", 24, "UA", "kW/K", 0.604966),
        ("exchanger/double_pipe_turbulent.csv", 6, "hot_flow_L_per_h", "L/h", 700),
        ("textbook/incropera_examples.csv", 56, "value", "", 100),
        ("reference/type_k_its90.csv", 1643, "emf_mV", "mV", -6.458),
        ("reference/pt100_iec60751.csv", 1051, "T_degC", "°C", -200),
        ("reference/nist_type_k.tab", 27, "0", "", -6.441),
    ],
)
def test_tables(name, rows, channel, unit, first):
    log = read_log(data_file(name), table=True)
    assert len(log.recording.times) == rows
    assert log.units[log.recording.names.index(channel)] == unit
    assert log.recording.column(channel)[0] == first
    with pytest.raises(InputError, match=r"--period.*--rows"):
        read_log(data_file(name))


@pytest.mark.parametrize("size", [2, 4, 8])
def test_catman_overloads_are_bad_readings(size):
    recording = read_log(data_file(f"catman/catman_{size}byte.bin")).recording
    assert set(np.isnan(recording.column("Thermocouple Type K"))) == {True}
    assert np.isfinite(recording.values).any()


@pytest.mark.parametrize(
    "name", ["catman/catman_8byte.bin", "tdms/daqmx_raw_voltages.tdms", "series/pulsating_heat_pipe_80W.xlsx"]
)
def test_damaged_files_are_named(name, tmp_path):
    data, path = data_file(name).read_bytes(), tmp_path / "damaged"
    for length in (3, 5, 30, 1000, len(data) // 2):
        path.write_bytes(data[:length])
        with pytest.raises(InputError, match="damaged"):
            read_log(path)
