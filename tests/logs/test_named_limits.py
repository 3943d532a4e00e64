import pytest

from rigdaq.base.errors import InputError
from rigdaq.logs.reader import read_log
from rigdaq.rig.expression import parse_expression

TABLE = "time,A,B\n" + "".join(f"{n},20.5,21.5\n" for n in range(20))


@pytest.mark.parametrize("line", ["a remark", "# remark number {}", "Setting {0},{0}", "Gain,{},V", ""])
def test_title_block(line, tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("".join(line.format(n) + "\n" for n in range(1200)) + TABLE)
    with pytest.raises(InputError, match=r"log\.csv: the title block is longer than the limit of 1000 lines"):
        read_log(path)


def test_a_title_block_within_the_limit(tmp_path):
    (path := tmp_path / "log.csv").write_text("a remark\n" * 990 + TABLE)
    assert read_log(path).recording.values.shape == (20, 2)


def test_too_many_cells_are_refused_before_they_are_read(tmp_path):
    path, reports = tmp_path / "log.csv", []
    with path.open("wb") as file:
        file.writelines([b"1," * 99 + b"1\n"] * 510_000)
    with pytest.raises(InputError, match="limit of 50,000,000 cells"):
        read_log(path, period=1, progress=reports.append)
    path.unlink()
    assert len(reports) == 1


@pytest.mark.parametrize(
    ("formula", "limit"),
    [("(" * 300 + "a" + ")" * 300, 200), ("-" * 990 + "a", 100), ("abs(" * 150 + "a" + ")" * 150, 100)],
    ids=range(3),
)
def test_nested_formula(formula, limit):
    with pytest.raises(ValueError, match=f"nested more than the limit of {limit} "):
        parse_expression(formula)
