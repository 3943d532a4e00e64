import json
from pathlib import Path

import pytest

from rigdaq.cli.main import main
from rigdaq.loading import load_bench, parse_bench
from rigdaq.loading.implausible import implausible

CONFIG = Path(__file__).parents[2] / "config"
DUCT = (CONFIG / "duct.toml").read_text(encoding="utf-8")
LOOP = '[loops.air]\nchannel = "t0F"\noutput = "heater"\ngain = {}\nintegral = "60 s"\n[steady]'


@pytest.mark.parametrize("path", sorted(CONFIG.glob("*.toml")), ids=lambda path: path.stem)
def test_the_shipped_rig_files_are_plausible(path):
    assert implausible(load_bench(path)) == []


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ('"90 °C"', '"90 K"', 'did you mean "90 °C"?'),
        ('"90 °C"', '"900 °C"', "limits[1].above: 900 °C is far above the 62 °C"),
        ('"8 ± 0.01 m"', '"8 mm"', "method.length: 8 mm is less than the diameter"),
        ('"8 ± 0.01 m"', '"8000 m"', "unlikely for a test section"),
        ('"420 ± 1 mm"', '"420 m"', "unlikely for a diameter"),
        ("hPa abs", "Pa abs", "no barometric pressure"),
        ('"45 ± 5 %"', '"0.45 %"', 'did you mean "45 %"?'),
        ("[steady]", LOOP.format(-4), "loops.air.gain: is negative"),
        ("t0A = {", "t0A = { calibration = { polynomial = [0, 1,2] },", "polynomial = [0, 1.2]"),
    ],
)
def test_check_warns_of_a_slip(tmp_path, capsys, old, new, warning):
    (tmp_path / "rig.toml").write_text(DUCT.replace(old, new), encoding="utf-8")
    assert main(["check", str(tmp_path / "rig.toml"), "--json"]) == 0
    assert warning in "\n".join(json.loads(capsys.readouterr().out)["warnings"])


def test_a_furnace_and_a_cryostat_are_plausible():
    furnace = DUCT.replace('"90 °C"', '"900 °C"').replace('"42 K"', '"850 K"')
    cryostat = DUCT.replace('"90 °C"', '"90 K"').replace("[steady]", LOOP.format(4))
    cryostat = cryostat.replace("heater = 200", 'air = "80 K"')
    assert implausible(parse_bench(furnace)) == implausible(parse_bench(cryostat)) == []
