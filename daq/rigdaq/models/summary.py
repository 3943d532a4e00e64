"""A study in words and tables, the same for the terminal and for the report."""

from dataclasses import dataclass

from rigdaq.models.cooler import CEILING_MARGIN, Rating
from rigdaq.models.cooler_study import LISTED, CoolerStudy
from rigdaq.models.core import Core
from rigdaq.models.pipe_study import PipeStudy
from rigdaq.models.sweep import Sweep

MODEL_NAMES = {"plain": "plain", "calibrated": "calibrated", "left_out": "left out"}


@dataclass(frozen=True)
class Table:
    title: str
    columns: list[tuple[str, str]]  # heading and unit
    rows: list[list[str]]
    note: str = ""


@dataclass(frozen=True)
class Summary:
    findings: list[str]  # the verdict first
    tables: list[Table]  # the overview first


def summarise(study: PipeStudy | CoolerStudy) -> Summary:
    return _pipe(study) if isinstance(study, PipeStudy) else _cooler(study)


def _pipe(study: PipeStudy) -> Summary:
    case, findings, tables = study.longest, [], []
    lengths = [
        f"{p.length_needed:.2f} m by the {name} model" for name, p in case.predictions.items() if p.to_target
    ]
    if lengths:
        findings.append(
            f"To reach {study.t_target:g} °C, {case.duty.name} needs {', and '.join(lengths[::-1])}."
        )
    if fit := study.calibration:
        worst = ", ".join(f"{e['worst']:.1f} K {MODEL_NAMES[name]}" for name, e in study.errors.items())
        findings.append(f"Worst error of the outlet temperature: {worst}.")
        findings.append(
            f"Gas-side factor from {len(study.points)} point{'s' * (len(study.points) > 1)} of {study.source}: "
            f"F·(T / 650 K)ⁿ·(Re / 80 000)ᵐ, "
            f"with F = {fit.F:.3f}, n = {fit.n:z.2f} and m = {fit.m:z.2f}."
        )
        tables.append(_outlets(study))
    return Summary(findings, [*tables, _lengths(study)])


def _outlets(study: PipeStudy) -> Table:
    columns = [("point", ""), ("inlet", "°C"), ("measured", "°C")]
    columns += [column for name in study.errors for column in ((MODEL_NAMES[name], "°C"), ("error", "K"))]
    rows = [
        [case.duty.name, f"{case.duty.t_in:.1f}", f"{case.measured:.1f}"]
        + [cell for t in case.outlets.values() for cell in (f"{t:.1f}", f"{t - (case.measured or 0):+.1f}")]
        for case in study.points
    ]
    note = "Left out: predicted by a calibration on the other points alone." * ("left_out" in study.errors)
    return Table("Outlet temperature, measured and predicted", columns, rows, note)


def _lengths(study: PipeStudy) -> Table:
    names = list(study.longest.predictions)
    columns = [
        ("case", ""),
        ("exhaust", "kg/s"),
        ("λ", ""),
        ("outlet", "°C"),
        ("heat", "W"),
        ("to room", "W"),
    ]
    columns += [("water", "kg/s"), *((f"{name} length", "m") for name in names)]
    rows = []
    for case in (*study.points, *study.modes):
        duty, solved = case.duty, case.best.as_built
        row = [duty.name, f"{duty.flow:.4f}", f"{duty.excess_air:.2f}", f"{solved.t_out:.1f}"]
        row += [f"{solved.heat_flow:.0f}", f"{solved.loss:.0f}", f"{solved.water_flow:.3f}"]
        rows.append(
            row + [f"{p.length_needed:.2f}" if p.to_target else "–" for p in case.predictions.values()]
        )
    title = f"Balance of {study.pipe.length:g} m by the {names[-1]} model, and the length for {study.t_target:g} °C"
    return Table(title, columns, rows)


def _size(core: Core, modules: int) -> str:
    return " × ".join(
        f"{side * 1e3:.4g}" if side < 10 else f"{side * 1e3:.0f}" for side in core.size(modules)
    )


def _cooler(study: CoolerStudy) -> Summary:
    cooler, core, hardest = study.cooler, study.cooler.core, study.cooler.hardest
    findings = [
        f"The gas reaches {study.t_target:g} °C in {cooler.module_count} module{'s' * (cooler.module_count > 1)}. "
        f"The pressure drop is {hardest.pressure_drop / 1e3:.2f} kPa, "
        f"{'within' if study.within_limit else 'over'} the limit of {study.pressure_limit / 1e3:g} kPa.",
        f"{cooler.pipes} pipes in {_size(core, cooler.module_count)} mm ({cooler.volume * 1e3:.1f} dm³): "
        f"{core.pipes_per_row} a row, at {core.pitch_across * 1e3:g} mm across and {core.pitch_along * 1e3:g} mm along, "
        f"with {core.fin_thickness * 1e3:g} mm fins every {core.fin_pitch * 1e3:g} mm.",
        f"Heat pipe's curve: {study.curve.source}, {study.curve.t_low:.0f} to {study.curve.t_high:.0f} °C.",
    ]
    tables = [_modes(study), *(_modules(study, rating) for rating in cooler.ratings)]
    if sweep := study.sweep:
        rejected = "".join(f"; {count} {cause}" for cause, count in sweep.rejected.items())
        findings.insert(
            1,
            f"It is the smallest of {sweep.tried} geometries: {len(sweep.feasible)} meet the limits{rejected}.",
        )
        tables.insert(0, _designs(sweep))
    return Summary(findings, tables)


def _modes(study: CoolerStudy) -> Table:
    columns = [
        ("mode", ""),
        ("exhaust", "kg/s"),
        ("λ", ""),
        ("inlet", "°C"),
        ("outlet", "°C"),
        ("heat", "kW"),
    ]
    columns += [("water", "kg/s"), ("Δp", "kPa"), ("modules needed", "")]
    rows = [
        [
            *(
                r.duty.name,
                f"{r.duty.flow:.4f}",
                f"{r.duty.excess_air:.2f}",
                f"{r.duty.t_in:.1f}",
                f"{r.t_out:.1f}",
            ),
            *(f"{r.heat_flow / 1e3:.2f}", f"{r.water_flow:.3f}", f"{r.pressure_drop / 1e3:.2f}"),
            str(r.modules_to(study.t_target)),
        ]
        for r in study.cooler.ratings
    ]
    return Table("Totals", columns, rows)


def _modules(study: CoolerStudy, rating: Rating) -> Table:
    def mark(t: float) -> str:
        return "" if study.curve.covers(t) else "*"

    columns = [("module", ""), ("gas in", "°C"), ("gas out", "°C"), ("hot end", "°C"), ("water out", "°C")]
    columns += [("heat", "W"), ("per pipe", "W"), ("ceiling", "W"), ("Δp", "Pa")]
    rows = [
        [
            str(number),
            *(f"{t:.1f}" for t in (m.t_in, m.t_out, m.t_hot, m.water_out)),
            f"{m.heat_flow:.0f}",
            f"{mark(m.t_curve)}{m.heat_per_pipe:.1f}",
            f"{mark(m.t_in - CEILING_MARGIN)}{m.ceiling:.1f}",
            f"{m.pressure_drop:.0f}",
        ]
        for number, m in enumerate(rating.modules, 1)
    ]
    note = f"Ceiling: the curve at {CEILING_MARGIN:g} K below the entering gas."
    if any(m.heat_per_pipe > m.ceiling for m in rating.modules):
        note += " A smaller gap, or colder water, lets a pipe pass it."
    if any("*" in cell for row in rows for cell in row):
        note += " * The curve is extrapolated."
    return Table(f"Module by module: {rating.duty.name}", columns, rows, note)


def _designs(sweep: Sweep) -> Table:
    columns = [("pipes a row", ""), ("across", "mm"), ("along", "mm"), ("fin pitch", "mm"), ("fin", "mm")]
    columns += [("modules", ""), ("size", "mm"), ("volume", "dm³"), ("outlet", "°C"), ("Δp", "kPa")]
    rows = [
        [
            str(d.core.pipes_per_row),
            *(
                f"{x * 1e3:g}"
                for x in (d.core.pitch_across, d.core.pitch_along, d.core.fin_pitch, d.core.fin_thickness)
            ),
            *(str(d.modules), _size(d.core, d.modules), f"{d.volume * 1e3:.1f}"),
            *(f"{d.t_out:.1f}", f"{d.pressure_drop / 1e3:.2f}"),
        ]
        for d in sweep.feasible[:LISTED]
    ]
    return Table("The smallest designs that meet the limits in every mode", columns, rows)
