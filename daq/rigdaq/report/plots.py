"""Any quantity against any other, for one run or several, with fits and reference curves."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rigdaq.acquisition.frame import Floats
from rigdaq.base.errors import hint
from rigdaq.report.axes import wrapped
from rigdaq.report.dataset import Dataset, shown_name, swept_setting
from rigdaq.report.drawing import COLOURS, NARROW, Gallery, Plot, drawing, legend_below
from rigdaq.rig.expression import Expression
from rigdaq.rig.plots import MEAN, SET, PlotTable
from rigdaq.units.rounding import pretty_unit, rounded, with_uncertainty

_MARKERS = "osD^vP<>Xh"  # so that a figure also reads in black and white
_DASHES = ("--", ":", "-.", (0, (6, 2, 1, 2, 1, 2)), (0, (9, 3)))
_CURVE_POINTS = 100
_MOST_NAMED_POINTS = 40  # more are numbered
_LABEL_LETTERS, _LINE_LETTERS = 36, 52  # what fits beside and across a narrow figure
_BARS = "Bars are standard uncertainties."


def fit_plots(dataset: Dataset) -> list[PlotTable]:
    return [
        PlotTable(x=fit.x, y=(fit.y,), fit=name, log="xy" if fit.form == "power" else None)
        for name, fit in dataset.plotting.fits.items()
    ]


def plot_each(plots: Gallery, datasets: Sequence[Dataset], names: Sequence[str]) -> None:
    """Against the set value that was swept, or else point by point."""
    swept = swept_setting(datasets)
    for name in names:
        if swept:
            plot_against(plots, datasets, PlotTable(x=swept, y=(name,)))
        else:
            plot_by_point(plots, datasets, [name])


def plot_by_point(plots: list[Plot], datasets: Sequence[Dataset], names: Sequence[str]) -> None:
    """The points run down the page, where long names have room."""
    points = list(dict.fromkeys(result.point for dataset in datasets for result in dataset.sound))
    rows = {point: row for row, point in enumerate(points, 1)}
    curves = [(dataset, name) for dataset in datasets for name in names if name in dataset.units]
    if not points or not curves:
        return
    is_named = len(points) <= _MOST_NAMED_POINTS
    height = 1.1 + 0.3 * len(points) if is_named else 4.0
    shown = ", ".join(map(shown_name, names))
    with drawing(plots, f"{shown} at each point. {_BARS}", height, width=NARROW, name=shown) as axes:
        for number, (dataset, name) in enumerate(curves):
            values, u = dataset.column(name)
            shift = 0.5 * ((number + 0.5) / len(curves) - 0.5)  # side by side within a row
            places = [rows[result.point] + shift for result in dataset.sound]
            axes.errorbar(values, places, xerr=u, label=_curve_label(dataset, name, names), **_style(number))
        if is_named:
            axes.set_yticks(list(rows.values()), [wrapped(point, 22) for point in points], fontsize=8)
        else:
            axes.set_ylabel("point")
        axes.set(xlabel=_axis_label(datasets, names), ylim=(len(points) + 0.6, 0.4))
        if len(curves) > 1:
            legend_below(axes)


def plot_against(
    plots: Gallery, datasets: Sequence[Dataset], plot: PlotTable, constants: Mapping[str, float] | None = None
) -> None:
    subject = f"{', '.join(map(shown_name, plot.y))} against {shown_name(plot.x)}"
    known = [name for dataset in datasets for name in dataset.units]
    for name in (plot.x, *plot.y):
        if name not in known:
            advice = hint(name, (other for other in known if not other.startswith((SET, MEAN))))
            plots.warnings.append(f'{subject}: no point has "{name}"{advice}')
    curves = [(dataset, name, _drawable(dataset, plot, name)) for dataset in datasets for name in plot.y]
    total = sum(len(dataset.results) for dataset, _, _ in curves)
    curves = [(dataset, name, kept) for dataset, name, kept in curves if kept.any()]
    if not curves:
        plots.warnings.append(f"{subject} is not drawn, since no sound point can be shown on its axes")
        return
    sentences = [f"{subject}.", _BARS]
    if left_out := total - sum(kept.sum() for _, _, kept in curves):
        sentences.append(f"Left out: {left_out} of {total}, as not ok, missing or off a logarithmic axis.")
    if any((kept & dataset.doubtful).any() for dataset, _, kept in curves):
        sentences.append("Ringed points are doubtful, since a sensor did not follow its heater.")
    with drawing(plots, "", width=NARROW, name=subject) as axes:
        axes.set(**{f"{axis}scale": "log" for axis in plot.log or ""})
        for number, (dataset, name, kept) in enumerate(curves):
            (x, ux), (y, uy) = dataset.column(plot.x), dataset.column(name)
            label, style = _curve_label(dataset, name, plot.y), _style(number)
            axes.errorbar(
                x[kept], y[kept], uy[kept], ux[kept] if ux[kept].any() else None, label=label, **style
            )
            _ring(axes, x[kept & dataset.doubtful], y[kept & dataset.doubtful])
            sentences += _draw_fits(axes, dataset, plot, name, _grid(x[kept], plot), style["color"])
        drawn = [(dataset, kept) for dataset, _, kept in curves]
        for (label, formula), dashes in zip((plot.reference or {}).items(), itertools.cycle(_DASHES)):
            try:
                x, y = _reference(formula, drawn, plot, constants or {})
            except ValueError as error:
                plots.warnings.append(f"{subject}: the curve {formula.text} is not drawn, since {error}")
                continue
            axes.plot(x, y, linestyle=dashes, color="#1c2530", linewidth=1, label=label)
            sentences.append(f"{label[0].upper()}{label[1:]}: {formula.text}.")
        axes.set(xlabel=_axis_label(datasets, [plot.x]), ylabel=_axis_label(datasets, plot.y))
        axes.set_title(wrapped(plot.title or "", _LINE_LETTERS))
        if len(axes.get_legend_handles_labels()[0]) > 1 or len(datasets) * len(plot.y) > 1:
            legend_below(axes)
    plots[-1].caption = " ".join([f"{plot.title}:", *sentences] if plot.title else sentences)
    if plot.fit and not any(dataset.coefficients(plot.fit) for dataset in datasets):
        mend = "it needs two sound points, and `rigdaq reduce` if it was added after the run"
        plots.warnings.append(f'{subject}: the results hold no fit "{plot.fit}"; {mend}')


def _drawable(dataset: Dataset, plot: PlotTable, name: str) -> Any:
    """Which of the sound points have a place on the axes."""
    kept = np.ones(len(dataset.sound), bool)
    for axis, quantity in (("x", plot.x), ("y", name)):
        values = dataset.column(quantity)[0]
        kept &= values > 0 if axis in (plot.log or "") else np.isfinite(values)
    return kept


def _ring(axes: Any, x: Floats, y: Floats) -> None:
    if len(x):
        axes.plot(x, y, "o", markersize=14, fillstyle="none", color="#c0392b", zorder=4)


def _style(number: int) -> dict[str, Any]:
    return {"fmt": _MARKERS[number % len(_MARKERS)], "color": COLOURS[number % len(COLOURS)], "zorder": 3}


def _curve_label(dataset: Dataset, name: str, names: Sequence[str]) -> str:
    parts = [dataset.label, shown_name(name) if len(names) > 1 else ""]
    label = ", ".join(filter(None, parts)) or ("simulated" if dataset.simulated else "measured")
    return f" {label}" if label.startswith("_") else label  # matplotlib hides a label that starts so


def _axis_label(datasets: Sequence[Dataset], names: Sequence[str]) -> str:
    """Names with the same unit share it."""
    units = {name: dataset.units[name] for name in names for dataset in datasets if name in dataset.units}
    groups = [
        [*(shown_name(name) for name in units if units[name] == unit), pretty_unit(unit)]
        for unit in dict.fromkeys(units.values())
    ]
    return wrapped("; ".join(", ".join(filter(None, group)) for group in groups), _LABEL_LETTERS, 4)


def _grid(x: Floats, plot: PlotTable) -> Floats:
    space = np.geomspace if "x" in (plot.log or "") else np.linspace
    return np.asarray(space(x.min(), x.max(), _CURVE_POINTS))


def _draw_fits(axes: Any, dataset: Dataset, plot: PlotTable, name: str, x: Floats, colour: str) -> list[str]:
    """Gives a sentence for the caption about each."""
    sentences = []
    for called, fit in dataset.plotting.fits.items():
        found = dataset.coefficients(called)
        if not found or (fit.x, fit.y) != (plot.x, name) or plot.fit not in (None, called):
            continue
        a, b = found
        if fit.form == "power":
            x = x[x > 0]
            y, law, label = a.value * x**b.value, f"a·{fit.x}^b", f"{rounded(a)[0]}·{fit.x}^{rounded(b)[0]}"
        else:
            slope = f"{'−' if b.value < 0 else '+'} {rounded(b)[0].removeprefix('-')}"
            y, law, label = a.value + b.value * x, f"a + b·{fit.x}", f"{rounded(a)[0]} {slope}·{fit.x}"
        axes.plot(x, y, color=colour, label=f"fit: {name} = {label}")
        whose = f" of {dataset.label}" if dataset.label else ""
        sentences.append(f"Fit{whose}: {name} = {law}, a = {with_uncertainty(a)}, b = {with_uncertainty(b)}.")
    return sentences


def _reference(
    formula: Expression, drawn: Sequence[tuple[Dataset, Any]], plot: PlotTable, constants: Mapping[str, float]
) -> tuple[Floats, Floats]:
    """At a point, the formula's other quantities are that point's. Between points they are interpolated."""

    def column(name: str) -> Floats:
        return np.concatenate([dataset.column(name)[0][kept] for dataset, kept in drawn])

    at_points = column(plot.x)
    order, grid = np.argsort(at_points), _grid(at_points, plot)
    x = np.concatenate([at_points, grid])
    inputs = {}
    for name in formula.names:
        is_quantity = any(name in dataset.units for dataset, _ in drawn)
        if name == plot.x or (name == "x" and not is_quantity and name not in constants):
            inputs[name] = x
        elif name in constants:
            inputs[name] = np.full(len(x), constants[name])
        elif is_quantity:
            values = column(name)
            inputs[name] = np.concatenate([values, np.interp(grid, at_points[order], values[order])])
        else:
            raise ValueError(f'no point has "{name}"')
    y = np.array([_value_of(formula, {n: float(v[i]) for n, v in inputs.items()}) for i in range(len(x))])
    if "y" in (plot.log or ""):
        y[y <= 0] = np.nan
    if not np.isfinite(y).any():
        raise ValueError("it has no value that the axes can show")
    return np.sort(x), y[np.argsort(x)]


def _value_of(formula: Expression, values: Mapping[str, float]) -> float:
    try:
        found = formula(values)
        return float(getattr(found, "nominal_value", found))
    except (ArithmeticError, LookupError, ValueError):
        return np.nan
