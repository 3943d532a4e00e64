"""Plots in one style, as SVG that can stand inside a page."""

import base64
import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import matplotlib as mpl
from cycler import cycler
from matplotlib.figure import Figure

from rigdaq.report.axes import tidy_ticks, wrapped

FORMATS = ("svg", "pdf", "png")
WIDE, NARROW = 7.2, 4.6  # inches; a narrow figure's text can still be read across a phone
_LEGEND_LINE = 0.19  # inches
_LEGEND_LETTERS = 52  # across a narrow figure
_DOTS_AN_INCH = 300  # what journals ask of a PNG
COLOURS = [
    "#1f5fbf",
    "#d9531e",
    "#1f9274",
    "#8e4fb5",
    "#c28a00",
    "#5f6b78",
    "#c23b6b",
    "#4f9a2a",
    "#1597bb",
    "#8c5a2e",
]
STEADY, UNSTEADY = "#1f927433", "#d9531e33"
_STYLE: Any = {
    "font.size": 9,
    "text.parse_math": False,  # users' names stay text
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
    "svg.hashsalt": "rigdaq",
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 9,
    "axes.formatter.useoffset": False,
    "grid.color": "#e4e7eb",
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 4.5,
    "errorbar.capsize": 2.5,
}


@dataclass
class Plot:
    caption: str
    figure: Figure = field(repr=False)
    source: str = ""  # a data URL, once it is drawn
    name: str = ""  # a few words for its file's name

    @property
    def is_wide(self) -> bool:
        return self.figure.get_figwidth() > NARROW


class Gallery(list[Plot]):
    """Plots of one origin, and what could not be drawn. Each plot of a simulated gallery says that it is."""

    def __init__(self, *, simulated: bool = False) -> None:
        super().__init__()
        self.simulated = simulated
        self.warnings: list[str] = []


@contextmanager
def drawing(
    plots: list[Plot],
    caption: str,
    height: float = 3.4,
    rows: int = 1,
    columns: int = 1,
    *,
    width: float = WIDE,
    name: str = "",
    **layout: Any,
) -> Iterator[Any]:
    """Gives the axes, as `Figure.subplots` does, and adds the finished plot to `plots`."""
    with (
        mpl.rc_context(_STYLE),
        warnings.catch_warnings(action="ignore", category=UserWarning),
    ):  # of missing glyphs
        figure = Figure((width, height), layout="constrained")
        yield figure.subplots(rows, columns, **layout)
        for axes in figure.axes:
            tidy_ticks(axes)
        if isinstance(plots, Gallery) and plots.simulated:
            figure.suptitle("Simulated, not measured", x=0.99, ha="right", fontsize=8, color="#a15c00")
        image = io.BytesIO()
        figure.savefig(image, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    source = f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"
    plots.append(Plot(caption, figure, source, name))


def legend_below(axes: Any) -> None:
    """There it hides no point. The figure grows by the legend's height."""
    entries = list(zip(*axes.get_legend_handles_labels(), strict=True))
    if not entries:
        return
    entries.sort(key=lambda entry: not isinstance(entry[0], tuple))  # points with bars before lines
    labels = [wrapped(label, _LEGEND_LETTERS, 3) for _, label in entries]
    handle_letters = 8
    across = max(1, min(len(labels), _LEGEND_LETTERS // (max(map(len, labels)) + handle_letters)))
    lines = -(-sum(label.count("\n") + 1 for label in labels) // across)
    figure = axes.figure
    figure.set_figheight(figure.get_figheight() + _LEGEND_LINE * lines)
    figure.legend([handle for handle, _ in entries], labels, loc="outside lower center", ncols=across)


def save(plot: Plot, path: Any) -> None:
    """In the format of the file's ending."""
    with mpl.rc_context(_STYLE), warnings.catch_warnings(action="ignore", category=UserWarning):
        plot.figure.savefig(path, dpi=_DOTS_AN_INCH)


def figure_paths(plots: Sequence[Plot], folder: Path, ending: str) -> list[Path]:
    """Numbered as in the report. Only letters and digits of a user's names reach a file's name."""
    words = ["-".join(re.findall(r"\w+", plot.name))[:50] or "figure" for plot in plots]
    return [folder / f"{number:02}-{name}.{ending}" for number, name in enumerate(words, 1)]
