from pathlib import Path

import pytest

from rigdaq.base.text import find_encoding
from rigdaq.logs.lines import choose_encoding


def chosen(path):
    with path.open("rb") as file:
        return choose_encoding(file, None)


@pytest.mark.parametrize(
    ("name", "encoding", "said"),
    [("gbk.csv", "gbk", "GBK"), ("shift_jis_settings_block.csv", "cp932", "Shift-JIS")],
)
def test_loggers_files(name, encoding, said):
    assert chosen(Path(__file__).parent / "cases" / name) == (
        encoding,
        f"{said} (a guess; if letters look wrong, give --encoding)",
    )


@pytest.mark.parametrize(
    ("encoding", "heading"),
    [
        *(("gbk", text) for text in ("时间", "T(℃)", "CH1温度", "日期,压力", "入口温度,流量")),
        *(("cp932", text) for text in ("時間", "T(℃)", "CH1温度", "データ", "日付,時刻", "ﾁｬﾝﾈﾙ,温度")),
        *(
            ("cp1252", text)
            for text in ("T [°C]", "Größe", "µm,°F", "T–A–B", "“a”b", "Température", "ÄÄÄÄ", "m²K", "ação")
        ),
        *(
            ("cp1250", text)
            for text in ("żółć", "Przepływ [°C]", "Część", "Ciśnienie", "ŻÓŁĆ,Łączna", "Prędkość")
        ),
    ],
)
def test_a_single_heading_decides(encoding, heading, tmp_path):
    (path := tmp_path / "log.csv").write_bytes(f"t,{heading}\n0,1\n".encode(encoding))
    as_before = find_encoding(path.read_bytes())
    assert chosen(path)[0] == (encoding if encoding in ("gbk", "cp932") else as_before)
