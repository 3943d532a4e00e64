import math

import pytest

import rigdaq
from rigdaq.cli.main import main

CAUSE = "more than the window of 3 min"


def hourly(tmp_path, swing):
    rows = "".join(
        f"{3600 * hour},{20 + swing / 2 * math.sin(hour / 24 * math.tau):.2f}\n" for hour in range(96)
    )
    (path := tmp_path / "log.csv").write_text("t [s],T [degC]\n" + rows)
    return path


@pytest.mark.parametrize("rule", ["trend", "literal"])
def test_plateaus(rule, tmp_path, caplog):
    assert rigdaq.plateaus(hourly(tmp_path, 8), rule=rule).empty
    assert CAUSE in caplog.text
    assert "window=" in caplog.text


def test_the_advised_window_tells_a_swing_from_a_steady_log(tmp_path):
    assert rigdaq.plateaus(hourly(tmp_path, 8), window="3 h").empty
    assert len(rigdaq.plateaus(hourly(tmp_path, 0), window="3 h")) == 1


def test_steady(tmp_path, capsys):
    main(["steady", str(hourly(tmp_path, 8))])
    out, err = capsys.readouterr()
    assert "Not judged" in out
    assert "Steady from" not in out
    assert CAUSE in err
    assert "--window" in err


@pytest.mark.parametrize("extrapolate", ["false", "true"])
def test_reduce(extrapolate, tmp_path, capsys):
    (rig := tmp_path / "rig.toml").write_text(
        f'[rig]\nname = "room"\n[method]\nkind = "means"\n[steady]\nextrapolate = {extrapolate}\n'
    )
    main(["reduce", str(rig), str(hourly(tmp_path, 8))])
    out, err = capsys.readouterr()
    assert "plateau" not in out
    assert CAUSE in err
    assert "[steady] window" in err
