import re
from pathlib import Path

import pytest

from rigdaq.errors import InputError
from rigdaq.simulation.benches import rig_text

GUIDE = Path(__file__).parents[2] / "docs" / "simulators.md"
OWN = rig_text("duct").replace("tcp://127.0.0.1:5020", "rtu:///dev/no-such-port?baud=19200")


def test_the_guides_example_on_a_rig_file_with_real_addresses(rehearse, tmp_path, monkeypatch):
    (tmp_path / "duct.toml").write_text(OWN + '\n[web]\ntoken_env = "NOT_SET"', encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    example = {}
    exec(re.search(r"```python\n(.*?)```", GUIDE.read_text(), re.DOTALL)[1], example)
    example["test_a_broken_thermocouple_ends_the_heating"](rehearse)


def test_a_device_that_cannot_be_redirected_is_refused(rehearse, tmp_path):
    (tmp_path / "duct.toml").write_text(OWN.replace("setpoints", "mine"), encoding="utf-8")
    with pytest.raises(InputError, match="has no device mine"):
        rehearse(tmp_path / "duct.toml", "duct")
