import re
from pathlib import Path

import pytest

from rigdaq.base.errors import InputError
from rigdaq.simulation.benches import rig_text

GUIDE = Path(__file__).parents[2] / "docs" / "simulators.md"
OWN = rig_text("duct").replace("tcp://127.0.0.1:5020", "rtu:///dev/no-such-port?baud=19200")


def test_the_guides_example_on_a_rig_file_with_real_addresses(rehearse, tmp_path, monkeypatch):
    (tmp_path / "duct.toml").write_text(OWN + '\n[web]\ntoken_env = "NOT_SET"', encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    example = {}
    for code in re.findall(r"```python\n(.*?)```", GUIDE.read_text(), re.DOTALL):
        exec(code, example)
    assert example["run"].outcome.name == "tripped"
    example["test_a_broken_thermocouple_ends_the_heating"](rehearse)


def test_a_device_that_cannot_be_redirected_is_refused(rehearse, tmp_path):
    (tmp_path / "duct.toml").write_text(OWN.replace("setpoints", "mine"), encoding="utf-8")
    with pytest.raises(InputError, match="has no device mine"):
        rehearse(tmp_path / "duct.toml", "duct")


def test_devices_with_names_and_unit_ids_of_their_own(rehearse, tmp_path):
    text = (
        OWN.replace("setpoints", "dac").replace("section_a", "inlet").replace("unit_id = 5", "unit_id = 77")
    )
    (rig := tmp_path / "duct.toml").write_text(text, encoding="utf-8")
    run = rehearse(rig, "duct", faults=["t0F:open@5min"], devices={"dac": "setpoints", "inlet": "section_a"})
    assert run.outcome.name == "tripped" and "t0F has had no good reading" in run.outcome.reason
    assert run.plant.volts == 0
    with pytest.raises(InputError, match="there is no device dak"):
        rehearse(rig, "duct", devices={"dak": "setpoints"})


def test_a_rehearsal_ends_even_where_the_daemon_would_not(rehearse, tmp_path):
    (rig := tmp_path / "duct.toml").write_text(OWN, encoding="utf-8")
    outcome = rehearse(rig, "duct", faults=["5020/5:silent@1min"]).outcome
    assert outcome.name == "tripped" and "the safe state of heater is not confirmed" in outcome.reason
    rig.write_text(OWN[: OWN.index("[[points]]")], encoding="utf-8")
    with pytest.raises(InputError, match="never end"):
        rehearse(rig, "duct")


def test_a_second_limit_does_not_hide_a_fallen_sensor(rehearse, tmp_path):
    (rig := tmp_path / "duct.toml").write_text(
        OWN + '[[limits]]\nchannel = "t1A"\nabove = 75', encoding="utf-8"
    )
    run = rehearse(rig, "duct", faults=["t0F:fallen@5min"])
    assert run.outcome.name == "tripped" and "t0F reads" in run.outcome.reason
    assert run.plant.volts == 0
