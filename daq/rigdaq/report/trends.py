"""Plots of readings against time: a whole run, and each point's last stretch."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from rigdaq.base.records import Column, Result, Window
from rigdaq.journal.series import Series
from rigdaq.report.axes import wrapped
from rigdaq.report.drawing import NARROW, STEADY, UNSTEADY, WIDE, Plot, drawing
from rigdaq.units import difference_unit
from rigdaq.units.rounding import pretty_unit

_MOST_PANELS, _MOST_NAMED = 6, 24


def plot_overview(
    plots: list[Plot], columns: Sequence[Column], series: Series, windows: Sequence[Window], caption: str
) -> None:
    groups: dict[str, list[int]] = {}
    for place, column in enumerate(columns):
        groups.setdefault(column.unit, []).append(place)
    if not groups or len(series.times) < 2:
        return
    panels = sorted(groups.items(), key=lambda group: (group[0] != "°C", not group[0], -len(group[1])))[
        :_MOST_PANELS
    ]
    heights = [2.8, *(max(1.0, 0.18 * min(len(places), 14) + 0.1) for _, places in panels[1:])]
    length = series.times[-1] - series.times[0]
    seconds, word = (3600, "h") if length > 10_800 else (60, "min") if length > 180 else (1, "s")
    with drawing(
        plots,
        caption,
        sum(heights) + 0.4,
        len(panels),
        squeeze=False,
        sharex=True,
        height_ratios=heights,
        name="readings",
    ) as grid:
        for (unit, places), axes in zip(panels, grid[:, 0], strict=True):
            lines = axes.plot(series.times / seconds, series.values[:, places], linewidth=1)
            for line in lines[10:]:
                line.set_linestyle("--")
            for window in windows[:500]:
                axes.axvspan(
                    window.start / seconds,
                    window.end / seconds,
                    color=UNSTEADY if window.unsteady else STEADY,
                    lw=0,
                )
            axes.set(ylabel=pretty_unit(unit), xmargin=0)
            names = [columns[place].name[:24] for place in places[:_MOST_NAMED]]
            more = f"and {len(places) - len(names)} more" if len(places) > len(names) else None
            side = {
                "loc": "upper left",
                "bbox_to_anchor": (1, 1),
                "fontsize": 7.5,
                "title_fontsize": 7.5,
                "borderaxespad": 0.2,
            }
            axes.legend(lines[: len(names)], names, ncols=1 + (len(names) > 14), title=more, **side)
        grid[-1, 0].set_xlabel(f"time, {word}")


def worst_channel(result: Result, among: Collection[str] | None = None) -> str | None:
    return max(
        (name for name in result.steady if among is None or name in among),
        key=lambda name: abs(result.steady[name].drift) / result.steady[name].band,
        default=None,
    )


def plot_evidence(plots: list[Plot], stretches: Sequence[tuple[Result, Window, str, Series]]) -> None:
    """Each series holds the channel of that name, from before its window to the end of it."""
    if not stretches:
        return
    across = min(len(stretches), 2 if len(stretches) in (2, 4) else 3)
    down = math.ceil(len(stretches) / across)
    caption = (
        "Each point's worst channel, about its mean over the shaded window. Dashed lines are one band apart."
    )
    with drawing(
        plots,
        caption,
        0.5 + 1.7 * down,
        down,
        across,
        squeeze=False,
        width=WIDE if across > 2 else NARROW,
        name="steadiness",
    ) as grid:
        for axes in grid.flat[len(stretches) :]:
            axes.remove()
        for (result, window, name, series), axes in zip(stretches, grid.flat, strict=False):
            values, steady = series.values[:, 0], result.steady[name]
            inside = values[(series.times >= window.start) & ~np.isnan(values)]
            minutes = (series.times - window.start) / 60
            axes.plot(minutes, values - (inside.mean() if len(inside) else 0), linewidth=0.6)
            axes.axvspan(
                0, (window.end - window.start) / 60, color=UNSTEADY if window.unsteady else STEADY, lw=0
            )
            for side in (-0.5, 0.5):
                axes.axhline(side * steady.band, color="#1c2530", linewidth=0.7, linestyle="--")
            axes.set(
                title=wrapped(result.point, 20),
                ylabel=f"{name[:16]}, {pretty_unit(difference_unit(steady.unit))}".rstrip(", "),
                xmargin=0,
            )
            axes.tick_params(labelsize=7.5)
        grid[0, 0].figure.supxlabel("minutes from the start of the window", fontsize=9)
