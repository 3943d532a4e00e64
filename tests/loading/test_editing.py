import codecs
import tomllib

import pytest

from rigdaq.base.errors import RigdaqError
from rigdaq.cli import tune
from rigdaq.estimation.tuning import Tuning
from rigdaq.loading import load_bench
from rigdaq.loading.editing import write_keys
from rigdaq.rig.control import Response
from rigdaq_simulators.benches.duct import DuctBench
from tests.loading.test_implausible import DUCT, LOOP
from tests.support.runs import rigdaq, served_rig
from tests.support.small_rig import quick

HEAD = '[rig]\nname = "a" # 20 °C\n[devices.d]\ndriver = "modbus"\nurl = "tcp://127.0.0.1:5020"\nprofile = "adam-4118"\n'
OFFSET = ("channels", "t", "calibration", "offset")


@pytest.mark.parametrize(
    "layout",
    [
        '[channels]\nt = { device = "d", input = 0 }  # mine\n',
        '[channels]\nt = { device = "d", Calibration = { Offset = 1 }, input = 0 }  # mine\n',
        '[channels]\nt = { device = "d", calibration.polynomial = [0, 1], input = 0 }  # mine\n',
        '[channels]\nt.device = "d"  # mine\nt.input = 0\nu = { device = "d", input = 1 }\n',
        '[channels]\nt.device = "d"\nt.input = 0\nt.calibration.offset = 1  # mine\n',
        '[channels.t]\ndevice = "d"\ninput = 0\ncalibration.polynomial = [0, 1]  # mine\n',
        '[channels.t]\ndevice = "d"\ninput = 0  # mine',
        '[channels.t]\ndevice = "d"\ninput = 0\n[steady]\n[channels.t.calibration]\noffset = 1  # mine\n',
    ],
)
@pytest.mark.parametrize(("mark", "encoding"), [(b"", "cp1252"), (codecs.BOM_UTF16_BE, "utf-16-be")])
def test_only_the_key_changes(tmp_path, layout, mark, encoding):
    rig, before = tmp_path / "rig.toml", (HEAD + layout).replace("\n", "\r\n")
    rig.write_bytes(mark + before.encode(encoding))
    rig.chmod(0o640)
    write_keys(rig, {OFFSET: -0.25})
    assert load_bench(rig).chains["t"].calibration.offset == -0.25
    assert rig.read_bytes().startswith(mark + HEAD.replace("\n", "\r\n").encode(encoding))
    after = rig.read_bytes().removeprefix(mark).decode(encoding)
    assert "  # mine" in after
    assert after.count("\n") == after.count("\r\n")
    assert len(set(before.splitlines()) - set(after.splitlines())) <= 1
    assert (rig.stat().st_mode & 0o777, list(tmp_path.iterdir())) == (0o640, [rig])


def test_a_file_that_would_not_load_is_left_alone(tmp_path):
    (rig := tmp_path / "rig.toml").write_text(DUCT, encoding="utf-8")
    with pytest.raises(RigdaqError, match="left as it was"):
        write_keys(rig, {("outputs", "heater", "response", "lag"): "3 kg"})
    assert rig.read_text(encoding="utf-8") == DUCT


def test_calibrate_writes_its_offsets(tmp_path):
    bench = DuctBench()
    bench.probes["t0A"].offset = 0.8
    with served_rig(bench, quick(DUCT).replace('"1 s"', '"0.1 s"'), tmp_path) as rig:
        flags = ["--channels", "t0A", "--reference", "t0F", "--for", "2 s", "--write"]
        printed = tomllib.loads(rigdaq("calibrate", rig, *flags).stdout)["channels"]["t0A"]["calibration"]
    assert load_bench(rig).chains["t0A"].calibration.offset == printed["offset"] < -0.5


def test_tune_writes_the_response_and_the_gains(tmp_path):
    text = DUCT.replace("[steady]", LOOP.format(4)).replace("response = {", "# response = {")
    (path := tmp_path / "rig.toml").write_text(text, encoding="utf-8")
    rig, response = load_bench(path).rig, Response(50, 80, 3)
    tuning = Tuning(response=50, time_constant=80, dead_time=3, gain=2.5, integral=70)
    tune._write(rig, rig.loops["air"], tuning, response)
    rig = load_bench(path).rig
    assert (rig.heaters[0].response, rig.loops["air"].gain, rig.loops["air"].integral) == (
        response,
        0.025,
        70,
    )
    assert str(response) in path.read_text(encoding="utf-8")
