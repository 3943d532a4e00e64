"""Plots in one style, as SVG that can stand inside a page."""

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import matplotlib as mpl
from cycler import cycler
from matplotlib.figure import Figure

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


@contextmanager
def drawing(
    plots: list[Plot], caption: str, height: float = 3.4, rows: int = 1, columns: int = 1, **layout: Any
) -> Iterator[Any]:
    """Gives the axes, as `Figure.subplots` does, and adds the finished plot to `plots`."""
    with (
        mpl.rc_context(_STYLE),
        warnings.catch_warnings(action="ignore", category=UserWarning),
    ):  # of missing glyphs
        figure = Figure((7.2, height), layout="constrained")
        yield figure.subplots(rows, columns, **layout)
        image = io.BytesIO()
        figure.savefig(image, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    plots.append(
        Plot(caption, figure, f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}")
    )


def save(plot: Plot, path: Any) -> None:
    """In the format of the file's ending."""
    with mpl.rc_context(_STYLE), warnings.catch_warnings(action="ignore", category=UserWarning):
        plot.figure.savefig(path, dpi=160)
