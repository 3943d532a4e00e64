"""The plots that suit each method. Error bars are standard uncertainties."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from rigdaq.base.records import Result
from rigdaq.report.dataset import Dataset
from rigdaq.report.drawing import COLOURS, NARROW, Gallery, Plot, drawing, legend_below
from rigdaq.report.plots import fit_plots, plot_against, plot_by_point, plot_each
from rigdaq.rig.plots import Plotting

Results = Sequence[Result]
_FILM = "W/(m²·K)"
_MOST_RESULTS = 30  # each takes a figure, and a moment to draw
_MOST_MEANS = 4  # the overview shows every channel already


def plot_results(plots: list[Plot], results: Results) -> None:
    """The usual plots, for results whose rig file is not at hand."""
    drawn = Gallery(simulated=any(result.simulated for result in results))
    plot_dataset(drawn, Dataset(results, Plotting(), simulated=drawn.simulated), Plotting())
    plots += drawn


def plot_dataset(plots: Gallery, dataset: Dataset, wanted: Plotting) -> None:
    """The plots that are wanted, or else each fit and those that suit the method."""
    if not dataset.results:
        return
    for plot in wanted.plots:
        plot_against(plots, [dataset], plot, wanted.constants)
    sound = [result for result in dataset.sound if result.values]
    if wanted.plots or not sound:
        return
    for plot in fit_plots(dataset):
        plot_against(plots, [dataset], plot)
    method, names = sound[0].method, dataset.result_names
    if method in _BY_METHOD:
        _BY_METHOD[method](plots, sound)
    elif method == "means":
        plot_each(plots, [dataset], names[:_MOST_MEANS])
    else:
        plot_each(plots, [dataset], names[-_MOST_RESULTS:])  # the last formulas are the goal of the first
        if len(names) > _MOST_RESULTS:
            plots.warnings.append(
                f"only the last {_MOST_RESULTS} results are drawn; [[plots]] chooses others"
            )


def _column(results: Results, name: str, part: str = "value") -> Any:
    return np.array(
        [getattr(result.values[name], part) if name in result.values else np.nan for result in results]
    )


def _dots(axes: Any, results: Results, x: Any, name: str, **style: Any) -> None:
    axes.errorbar(x, _column(results, name), _column(results, name, "u"), **{"fmt": "o"} | style)


def _by_point(plots: list[Plot], results: Results, names: Sequence[str] = ()) -> None:
    dataset = Dataset(results, Plotting())
    for name in names or dataset.result_names[:_MOST_MEANS]:
        plot_by_point(plots, [dataset], [name])


@contextmanager
def _two_figures(plots: list[Plot], captions: dict[str, str]) -> Iterator[tuple[Any, Any]]:
    """`captions` are by the figures' names. The inner figure is finished first."""
    (first_name, first), (second_name, second) = captions.items()
    with (
        drawing(plots, second, 3.1, width=NARROW, name=second_name) as right,
        drawing(plots, first, 3.1, width=NARROW, name=first_name) as left,
    ):
        yield left, right
        legend_below(left)
        legend_below(right)


def _groups(values: Any) -> list[Any]:
    """The places of values that lie within 5 % of each other, the highest first."""
    order = np.argsort(-values)
    return np.split(order, np.flatnonzero(values[order][1:] < 0.95 * values[order][:-1]) + 1)


def _double_pipe(plots: list[Plot], results: Results) -> None:
    flows = {side: _column(results, f"mass_flow_{side}") for side in ("hot", "cold")}
    counts = {side: 0 if np.isnan(flow).any() else len(_groups(flow)) for side, flow in flows.items()}
    along, other = ("cold", "hot") if counts["cold"] >= counts["hot"] else ("hot", "cold")
    name, unit = ("k", _FILM) if "k" in results[0].values else ("UA", "W/K")
    groups = _groups(flows[other]) if counts[other] else [np.arange(len(results))]
    caption = f"{name} against the {along} flow; dashed lines are theory, where there is one."
    with _two_figures(plots, {name: caption, "Wilson plot": "The Wilson plot."}) as (left, right):
        for colour, group in zip(COLOURS, groups, strict=False):
            places = group[np.argsort(flows[along][group])]
            part, x = [results[place] for place in places], flows[along][places]
            _dots(
                left,
                part,
                x,
                name,
                color=colour,
                label=f"{other} {flows[other][places].mean():.3g} kg/s" if counts[other] else None,
            )
            left.plot(x, _column(part, "k_theory"), "--", color=colour)
            ua = _column(part, "UA")
            right.errorbar(x**-0.8, 1000 / ua, 1000 * _column(part, "UA", "u") / ua**2, fmt="o", color=colour)
            if len(_groups(x)) > 1:
                right.plot(
                    x**-0.8,
                    np.polyval(np.polyfit(x**-0.8, 1000 / ua, 1), x**-0.8),
                    color=colour,
                    linewidth=0.8,
                )
        left.set(xlabel=f"{along} flow, kg/s", ylabel=f"{name}, {unit}")
        right.set(xlabel=f"({along} flow in kg/s)⁻⁰·⁸", ylabel="1/UA, K/kW")


def _pipeline(plots: list[Plot], results: Results) -> None:
    with drawing(
        plots,
        "The measured coefficient of the bare pipe, and that predicted with insulation.",
        3,
        width=NARROW,
        name="k",
    ) as axes:
        for name, label in (("k", "bare, measured"), ("k_insulated", "insulated, predicted")):
            if name in results[0].values:
                _dots(axes, results, _column(results, "velocity"), name, label=label)
        axes.set(
            xlabel="velocity at the inlet, m/s",
            ylabel=f"k, {_FILM}",
            ylim=(0, 1.2 * _column(results, "k").max()),
        )
        legend_below(axes)


def _finned_tube(plots: list[Plot], results: Results) -> None:
    pairs = [result for result in results if "power_ratio" in result.values]
    captions = {"power": "The power that holds each oil temperature.", "power ratio": "Finned over smooth."}
    with _two_figures(plots, captions) as (left, right):
        for tube in ("smooth", "finned"):
            part = [result for result in results if result.notes["tube"] == tube]
            _dots(left, part, _column(part, "t_oil"), "power", fmt="o-", label=tube)
        x = np.arange(len(pairs))
        bars = right.bar(
            x - 0.2,
            _column(pairs, "power_ratio"),
            0.4,
            yerr=_column(pairs, "power_ratio", "u"),
            label="measured",
        )
        right.bar(
            x + 0.2,
            _column(pairs, "power_ratio_predicted"),
            0.4,
            color="#b8c0c9",
            label="predicted at equal α",
        )
        right.bar_label(bars, fmt="%.2f", fontsize=8, padding=1)
        right.set_xticks(x, [f"{t:.0f}" for t in _column(pairs, "t_oil")])
        left.set(xlabel="oil, °C", ylabel="power, W", ylim=(0, None))
        right.set(xlabel="oil, °C", ylabel="power ratio", ymargin=0.1)


def _heat_pipe(plots: list[Plot], results: Results) -> None:
    hot = _column(results, "t_hot")
    if np.isnan(hot).any():
        return _by_point(plots, results)
    with drawing(
        plots,
        "The heat pipe's curve. The cubic holds only between the measured settings.",
        width=NARROW,
        name="heat flow",
    ) as axes:
        _dots(axes, results, hot, "heat_flow", label="measured", zorder=3)
        if "cubic_0" in results[-1].values:
            x = np.linspace(hot.min(), hot.max(), 100)
            axes.plot(x, sum(results[-1].values[f"cubic_{n}"].value * x**n for n in range(4)), label="cubic")
        axes.set(xlabel="hot end, °C", ylabel="heat flow, W", ylim=(0, None))
        legend_below(axes)
    return None


def _engine(plots: list[Plot], results: Results) -> None:
    speeds = _column(results, "speed")
    captions = {
        "bsfc": "Specific fuel consumption.",
        "exhaust": "The exhaust into and out of the jacketed pipe.",
    }
    with _two_figures(plots, captions) as (left, right):
        for colour, group in zip(COLOURS, _groups(speeds), strict=False):
            part = sorted(
                (results[place] for place in group), key=lambda result: result.values["power"].value
            )
            power = _column(part, "power") / 1000
            _dots(
                left,
                part,
                power,
                "bsfc",
                fmt="o-",
                color=colour,
                label=f"{60 * speeds[group].mean():.0f} /min",
            )
            for name, line in (("TS1", "o-"), ("TS2", "s--")):
                right.plot(
                    power,
                    _column(part, name),
                    line,
                    color=colour,
                    label=name if colour == COLOURS[0] else None,
                )
        left.set(xlabel="power, kW", ylabel="bsfc, g/kWh")
        right.set(xlabel="power, kW", ylabel="exhaust, °C")


_BY_METHOD: dict[str, Callable[[list[Plot], Results], None]] = {
    "duct": lambda plots, results: _by_point(
        plots, results, ("k", "alpha_inner", "conductivity", "alpha_outer")
    ),
    "double_pipe": _double_pipe,
    "pipeline": _pipeline,
    "finned_tube": _finned_tube,
    "heat_pipe": _heat_pipe,
    "engine": _engine,
}
