"""The reports of the design models."""

from collections.abc import Sequence
from itertools import accumulate, cycle
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from rigdaq.models.cooler_study import CoolerStudy
from rigdaq.models.pipe import profile
from rigdaq.models.pipe_study import PipeStudy
from rigdaq.models.summary import MODEL_NAMES, summarise
from rigdaq.models.sweep import GIVE_UP, Design, Sweep
from rigdaq.report.drawing import COLOURS, Plot, drawing
from rigdaq.report.page import render

BLUE, ORANGE, GREEN, PURPLE, GOLD, GREY = COLOURS[:6]
_MARKS: dict[str, dict[str, Any]] = {
    "plain": {"marker": "s", "color": GREY},
    "calibrated": {"marker": "o", "color": BLUE},
    "left_out": {"marker": "o", "color": ORANGE, "markerfacecolor": "none", "markersize": 7.5},
}
_CHAIN = {
    "gas film and fins": (("gas",), ORANGE),
    "sleeves": (("hot_sleeve", "cold_sleeve"), GREY),
    "heat pipe": (("heat_pipe",), GREEN),
    "fouling": (("fouling",), GOLD),
    "water film": (("water",), BLUE),
}


def report_of_model(study: PipeStudy | CoolerStudy, model_file: str) -> str:
    plots: list[Plot] = []
    if isinstance(study, PipeStudy):
        title, verdict = "Water-jacketed exhaust pipe", ""
        if study.points:
            _agreement(plots, study)
            _factors(plots, study)
        _along_the_pipe(plots, study)
    else:
        title, verdict = "Heat-pipe exhaust cooler", "good" if study.within_limit else "bad"
        if study.sweep:
            _designs(plots, study.sweep, study.pressure_limit)
        _along_the_cooler(plots, study)
        _heat_pipes(plots, study)
    return render(
        "model.html",
        title=title,
        verdict=verdict,
        summary=summarise(study),
        warnings=study.warnings,
        plots=plots,
        model_file=model_file,
    )


def _limit(axes: Any, level: float, label: str) -> None:
    axes.axhline(level, color="black", linewidth=0.8, linestyle="--", label=label)


def _agreement(plots: list[Plot], study: PipeStudy) -> None:
    measured = np.array([case.measured for case in study.points], float)
    caption = "The predicted outlet temperature against the measured one (left), and its error (right)."
    with drawing(plots, caption, 3.2, columns=2) as (parity, errors):
        parity.axline((measured[0], measured[0]), slope=1, color="black", linewidth=0.8)
        errors.axhline(0, color="black", linewidth=0.8)
        for name in study.errors:
            predicted = np.array([case.outlets[name] for case in study.points])
            parity.plot(measured, predicted, linestyle="", label=MODEL_NAMES[name], **_MARKS[name])
            errors.plot(measured, predicted - measured, linestyle="", **_MARKS[name])
        parity.set(xlabel="Measured outlet, °C", ylabel="Predicted outlet, °C")
        errors.set(xlabel="Measured outlet, °C", ylabel="Predicted − measured, K")
        parity.legend()


def _factors(plots: list[Plot], study: PipeStudy) -> None:
    fit, pipe = study.calibration, study.pipe
    assert fit
    duties = [case.duty for case in study.points]
    abscissae = {
        "Gas inlet, °C": [duty.t_in for duty in duties],
        "Reynolds number at the inlet, thousands": [pipe.reynolds(duty) / 1e3 for duty in duties],
    }
    caption = "The gas-side coefficient as a multiple of the plain model's: what each point needs, and the calibration."
    with drawing(plots, caption, 2.7, columns=2, sharey=True) as both:
        for axes, (label, x) in zip(both, abscissae.items(), strict=True):
            axes.plot(
                x, [case.measured_factor for case in study.points], "k+", markersize=9, label="measured"
            )
            axes.plot(x, [fit.factor(pipe, duty) for duty in duties], "o", color=BLUE, label="calibrated")
            axes.set(xlabel=label)
        both[0].set(ylabel="Gas-side factor")
        both[0].legend()


def _along_the_pipe(plots: list[Plot], study: PipeStudy) -> None:
    case = study.longest
    caption = f"Temperatures along the pipe for {case.duty.name}. The water flows from right to left."
    with drawing(plots, caption, 3.3, columns=2, sharey=True, width_ratios=(2, 3)) as (built, needed):
        for name, prediction in reversed(case.predictions.items()):
            style = "-" if prediction is case.best else ":"
            for axes, solved in ((built, prediction.as_built), (needed, prediction.to_target)):
                if solved:
                    along = profile(solved)
                    axes.plot(along.position, along.gas, style, color=ORANGE, label=f"gas, {name}")
                    if prediction is case.best:
                        axes.plot(along.position, along.wall, color=GREY, label="wall, gas side")
                        axes.plot(along.position, along.water, color=BLUE, label="water")
        if case.measured is not None:
            built.plot(study.pipe.length, case.measured, "k+", markersize=9)
            needed.plot([], [], "k+", markersize=9, label="measured")
        _limit(needed, study.t_target, f"target, {study.t_target:g} °C")
        built.set(title="As built", xlabel="From the gas inlet, m", ylabel="Temperature, °C")
        needed.set(title="As long as the target needs", xlabel="From the gas inlet, m")
        needed.legend()


def _designs(plots: list[Plot], sweep: Sweep, limit: float) -> None:
    def places(designs: Sequence[Design]) -> tuple[list[float], list[float]]:
        return [d.volume * 1e3 for d in designs], [d.pressure_drop / 1e3 for d in designs]

    caption = f"The geometries that reach the target, in their hardest mode, up to {GIVE_UP:g} times the pressure limit."
    with drawing(plots, caption) as axes:
        axes.plot(*places(sweep.near_misses), ".", color="#b4bcc6", label="over the limit")
        axes.plot(*places(sweep.feasible), ".", color=BLUE, label="within it")
        axes.plot(*places(sweep.feasible[:1]), "*", color=ORANGE, markersize=13, label="the smallest")
        _limit(axes, limit / 1e3, f"limit, {limit / 1e3:g} kPa")
        axes.set(
            xlabel="Volume of the core, dm³", ylabel="Pressure drop, kPa", ylim=(0, GIVE_UP * limit / 1e3)
        )
        axes.figure.legend(loc="outside upper center", ncols=4)


def _along_the_cooler(plots: list[Plot], study: CoolerStudy) -> None:
    edges = np.arange(study.cooler.module_count + 1)
    caption = (
        "Temperatures (left) and the gas's loss of pressure (right). The water flows from right to left."
    )
    with drawing(plots, caption, 3.5, columns=2, width_ratios=(3, 2)) as (heat, pressure):
        for rating, colour in zip(study.cooler.ratings, cycle(COLOURS)):
            modules, duty = rating.modules, rating.duty
            heat.plot(edges, [duty.t_in, *(m.t_out for m in modules)], "o-", color=colour, markersize=3)
            heat.stairs([m.t_hot for m in modules], edges, baseline=None, color=colour, linewidth=0.7)
            heat.plot(edges, [duty.water_out, *(m.water_in for m in modules)], ":", color=colour)
            lost = [0, *accumulate(m.pressure_drop / 1e3 for m in modules)]
            pressure.plot(edges, lost, "o-", color=colour, markersize=3, label=duty.name)
        heat.plot([], [], "o-", color=GREY, markersize=3, label="gas")
        heat.plot([], [], color=GREY, linewidth=0.7, label="hot ends of the heat pipes")
        heat.plot([], [], ":", color=GREY, label="water")
        _limit(heat, study.t_target, f"target, {study.t_target:g} °C")
        _limit(pressure, study.pressure_limit / 1e3, f"limit, {study.pressure_limit / 1e3:g} kPa")
        heat.set(ylabel="Temperature, °C")
        highest = max(study.pressure_limit, study.cooler.hardest.pressure_drop) / 1e3
        pressure.set(ylabel="Pressure drop, kPa", ylim=(0, 1.35 * highest))
        for axes, corner in ((heat, "upper right"), (pressure, "upper left")):
            axes.set(xlabel="Modules passed")
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
            axes.legend(loc=corner)


def _heat_pipes(plots: list[Plot], study: CoolerStudy) -> None:
    curve, ratings, hardest = study.curve, study.cooler.ratings, study.cooler.hardest
    caption = (
        "Where each module works on the heat pipe's curve (left), "
        f"and the resistances in series at one pipe (right: {hardest.duty.name})."
    )
    with drawing(plots, caption, 3.4, columns=2) as (carried, chain):
        coldest = min(curve.t_low, *(rating.modules[-1].t_curve for rating in ratings)) - 15
        wide = np.linspace(coldest, max(curve.t_high, *(rating.duty.t_in for rating in ratings)) + 15, 200)
        known = np.linspace(curve.t_low, curve.t_high, 100)
        carried.plot(known, [curve.heat(t) for t in known], color="black", label="curve")
        carried.plot(wide, [curve.heat(t) for t in wide], ":", color="black", label="extrapolated")
        for rating in ratings:
            points = [m.t_curve for m in rating.modules], [m.heat_per_pipe for m in rating.modules]
            carried.plot(*points, "o", label=rating.duty.name)
        carried.set(xlabel="Hot end, referred to the calorimeter, °C", ylabel="Heat in one pipe, W")
        carried.legend(loc="lower right")
        numbers, below = np.arange(1, len(hardest.modules) + 1), np.zeros(len(hardest.modules))
        for label, (names, colour) in _CHAIN.items():
            part = np.array([sum(m.resistances.get(name, 0) for name in names) for m in hardest.modules])
            chain.bar(numbers, part, bottom=below, color=colour, label=label)
            below = below + part
        chain.set(xlabel="Module", ylabel="Resistance, K/W", ylim=(0, 1.4 * below.max()))
        chain.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        chain.legend(loc="upper left", ncols=2, columnspacing=1, handlelength=1)
