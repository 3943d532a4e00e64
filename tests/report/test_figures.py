import csv
import io
import itertools
import json
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from rigdaq.base.errors import InputError
from rigdaq.base.records import Mean, Result, Value
from rigdaq.cli.main import main
from rigdaq.loading import parse_bench
from rigdaq.report.benches import plot_dataset
from rigdaq.report.comparison import Comparison
from rigdaq.report.dataset import Dataset
from rigdaq.report.drawing import Gallery
from rigdaq.units.rounding import with_uncertainty
from tests.support.runs import run_fast
from tests.support.small_rig import PROGRAMME, SmallBench

RIG = (
    PROGRAMME
    + """
[method]
kind = "formula"
constants = { C = 0.6 }
results = { Pr = "0.7", h = "2", mu = "2e-5", q = "t", Re = "100", Nu = "10" }
fits.law = { x = "Re", y = "Nu", form = "power" }
"""
)


def point(number):
    reynolds = 400.0 * 2**number
    found = {"Pr": 0.7, "h": 20.0 + number, "mu": 1.8e-5 + 1e-8 * number, "q": 5.0, "Re": reynolds}
    found |= {"Nu": 0.5 * reynolds**0.5, "law_a": 0.5, "law_b": 0.1 * (number + 1)}
    return Result(
        f"a long name with $\\frac$ in it, number {number}",
        "formula",
        "ok",
        values={name: Value(value, 0.04 * value, "") for name, value in found.items()},
        set={"heater": 40.0 * (number + 1), "fan": 1.0},
        means={"t": Mean(30.0 + number, 0.1, "°C")},
    )


POINTS = [point(number) for number in range(5)]


def draw(plots="", results=POINTS):
    plotting, drawn = parse_bench(RIG + plots).rig.plotting, Gallery(simulated=True)
    plot_dataset(drawn, Dataset(results, plotting, simulated=True), plotting)
    return drawn


def curve(plot, start):
    return next(line for line in plot.figure.axes[0].lines if line.get_label().startswith(start)).get_data()


def test_by_default_the_fit_and_every_result_are_drawn():
    swept = [f"{name} against heater (set)" for name in ("Pr", "h", "mu", "q", "Re", "Nu")]
    assert [plot.name for plot in draw()] == ["Nu against Re", *swept]


def test_a_doubtful_point_is_ringed():
    doubtful = replace(point(5), flags=["doubtful: t does not follow heater"])
    (plot,) = draw('[[plots]]\nx = "Re"\ny = "Nu"', [*POINTS, doubtful])
    (ring,) = [line for line in plot.figure.axes[0].lines if line.get_fillstyle() == "none"]
    assert list(ring.get_xdata()) == [12800]
    assert "Ringed points are doubtful" in plot.caption


def test_a_plot_has_both_bars_the_last_sound_fit_and_its_reference():
    unsound = replace(point(7), status="not steady")
    table = '[[plots]]\nx = "Re"\ny = "Nu"\nlog = true\nreference = { book = "C * Re^0.4 * Pr" }'
    (plot,) = draw(table, [*POINTS, unsound])
    axes = plot.figure.axes[0]
    assert (axes.get_xscale(), axes.get_yscale()) == ("log", "log")
    assert (axes.containers[0].has_xerr, axes.containers[0].has_yerr) == (True, True)
    x, y = curve(plot, "fit")
    assert (x.max(), y) == (6400, pytest.approx(0.5 * np.sqrt(x)))
    x, y = curve(plot, "book")
    assert y == pytest.approx(0.6 * x**0.4 * 0.7)
    assert "Left out: 1 of 6" in plot.caption
    assert "Simulated" in plot.figure.get_suptitle()


@pytest.mark.parametrize("axes", ['x = "mu"\ny = ["t", "h"]', 'x = "Re"\ny = "mu"\nlog = "xy"'])
def test_tick_labels_are_plain_and_apart(axes):
    (plot,) = draw(f"[[plots]]\n{axes}\ntitle = '$x^$'")
    FigureCanvasAgg(plot.figure).draw()
    drawn = plot.figure.axes[0]
    labels = [label.get_text() for label in drawn.get_xticklabels() + drawn.get_yticklabels()]
    assert any(label.endswith("e−5") for label in labels)
    assert not any("$" in label for label in labels)
    boxes = [label.get_window_extent() for label in drawn.get_xticklabels()]
    assert not any(one.overlaps(other) for one, other in itertools.pairwise(boxes))


@pytest.mark.parametrize(
    ("last", "cause"),
    [
        ('y = "Nuu"', 'did you mean "Nu"'),
        ('y = "Nu"\nlog = "z"', "expected"),
        ('y = "Nu"\nfit = "lwa"', "fits"),
        ('y = "h"\nfit = "law"', "does not show"),
        ('y = "Nu"\nreference = "Re * Gr"', '"Gr"'),
    ],
)
def test_a_mistake_is_reported_with_its_line(last, cause):
    text = f'{RIG}[[plots]]\nx = "Re"\n{last}'
    with pytest.raises(InputError, match=rf"rig.toml:{len(text.splitlines())}: plots\[1\].*{cause}"):
        parse_bench(text)


@pytest.mark.parametrize(
    ("value", "u", "shown"),
    [(1.8504e-5, 1.2e-7, "(1.850 ± 0.012)e-5"), (-2.5e-4, 0, "-2.5e-4"), (0, 3e-6, "(0.0 ± 3.0)e-6")],
)
def test_small_numbers_get_an_exponent(value, u, shown):
    assert with_uncertainty(Value(value, u, "")) == shown


def test_runs_in_different_units_are_not_compared():
    plotting = parse_bench(RIG).rig.plotting
    other = [replace(result, means={"t": Mean(86, 0.1, "°F")}) for result in POINTS]
    with pytest.raises(InputError, match="°F"):
        Comparison([Dataset(POINTS, plotting), Dataset(other, plotting)], plotting, y=["t"])


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    """Two runs, and a plot that was added after them."""
    folder = tmp_path_factory.mktemp("two-runs")
    for temperature in (25.0, 31.0):
        run_fast(SmallBench(lambda t=temperature: t), PROGRAMME, folder / "rigdaq-data")
    path = folder / "rig.toml"
    path.write_text(PROGRAMME + '[[plots]]\nx = "heater"\ny = "t"\ntitle = "<b>Later</b>"', encoding="utf-8")
    return path


@pytest.fixture
def printed(capsys):
    def run(*arguments):
        assert main(list(map(str, arguments))) == 0
        return capsys.readouterr().out

    return run


def test_the_report_draws_a_plot_added_later_and_writes_its_figures(rig, printed, tmp_path):
    page = tmp_path / "report.html"
    said = json.loads(printed("report", rig, "-o", page, "--figures", tmp_path, "--format", "pdf", "--json"))
    assert said["figures"][0] == str(tmp_path / "01-t-against-heater.pdf")
    assert (tmp_path / "01-t-against-heater.pdf").read_bytes().startswith(b"%PDF")
    text = page.read_text(encoding="utf-8")
    assert text.count("<figure>") == len(said["figures"])
    assert text.count("<table") == text.count("<caption>Simulated")
    assert "&lt;b&gt;Later&lt;/b&gt;: t against heater" in text
    assert "<td>heater (set)</td><td>V</td>" in text


def test_a_logs_report_has_its_plots_though_a_log_has_no_set_values(printed, tmp_path):
    rig, table, page = (tmp_path / name for name in ("rig.toml", "points.csv", "report.html"))
    plots = '[[plots]]\nx = "t"\ny = "q"\n[[plots]]\nx = "heater"\ny = "q"'
    rig.write_text(RIG + plots, encoding="utf-8")
    table.write_text("point,t [°C]\na,20.5\nb,30.5\n", encoding="utf-8")
    written = printed("report", rig, table, "--rows", "-o", page, "--figures", tmp_path).splitlines()
    assert written[1:] == [str(tmp_path / "01-q-against-t.svg")]
    assert "q against heater is not drawn" in page.read_text(encoding="utf-8")


def test_runs_are_compared(rig, printed, tmp_path):
    lines = printed("compare", rig, "--runs", "1,2", "-o", tmp_path / "both.html").splitlines()
    assert lines[2].split()[:6] == ["run", "1", "(simulated)", "low", "ok", "100"]
    assert float(lines[5].split()[6]) == 31
    assert (tmp_path / "both.html").read_text(encoding="utf-8").count("<figure>") == 1
    listing = json.loads(printed("compare", rig, rig, "--runs", "2,1", "--json"))
    assert [(run["run"], run["results"][0]["values"]["t"]["value"]) for run in listing] == [(2, 31), (1, 25)]


def test_exports_add_their_columns_at_the_end(rig, printed):
    heading, low, _ = csv.reader(io.StringIO(printed("export", rig, "--results")))
    after = heading.index("simulated") + 1
    assert heading[after] == "time"
    row = dict(zip(heading[after:], low[after:], strict=True))
    assert (row["set(heater) [V]"], row["mean(t) [°C]"]) == ("100", "31")
    heading, *rows = csv.reader(io.StringIO(printed("export", rig, "--outputs")))
    assert heading == ["time", "t [°C]", "heater [V]", "fan", "point", "state"]
    assert {(row[2], row[4]) for row in rows if row[5] == "averaging"} == {("100", "low"), ("200", "high")}
