"""The [[plots]] tables."""

from collections.abc import Collection

from rigdaq.base.errors import hint
from rigdaq.loading.tables import Tables
from rigdaq.methods.reduction import Reduction
from rigdaq.rig.document import Document
from rigdaq.rig.lines import KeyPath
from rigdaq.rig.plots import MEAN, SET, FittedLine, PlotTable, Plotting
from rigdaq.rig.rig import Rig


def load_plotting(tables: Tables, rig: Rig, reduction: Reduction, *, for_log: bool) -> Plotting:
    document, method = tables.document, reduction.method
    fits = {name: FittedLine(fit.x, fit.y, fit.form) for name, fit in getattr(method, "fits", {}).items()}
    constants = {
        name: constant.value
        for name, constant in getattr(method, "constants", {}).items()
        if hasattr(constant, "value")
    }
    set_units = {name: drive.unit for name, drive in rig.drives.items()}
    set_units |= {
        name: rig.channels[loop.channel].unit
        for name, loop in rig.loops.items()
        if loop.channel in rig.channels
    }
    known = _quantities(rig, reduction, fits, set_units)
    plots = []
    for key, plot in tables.listed("plots", PlotTable):
        plots.append(plot)
        if document.has_problem(("method",)):  # its results and fits are unknown
            continue
        _check_fit(document, key, plot, fits)
        if known is not None:
            _check_names(document, key, plot, known, constants, for_log)
    return Plotting(tuple(plots), fits, constants, set_units)


def _quantities(
    rig: Rig, reduction: Reduction, fits: Collection[str], settable: Collection[str]
) -> list[str] | None:
    """All that can be plotted. None for a method that names its results only when it has worked them out."""
    if reduction.method.kind not in ("formula", "means"):
        return None
    methods = [each.method for each in (reduction, *reduction.by_point.values())]
    return [
        *(name for method in methods for name in getattr(method, "results", ())),
        *(f"{name}_{part}" for name in fits for part in "ab"),
        *(prefix + name for name in rig.channels for prefix in ("", MEAN)),
        *(prefix + name for name in settable for prefix in ("", SET)),
    ]


def _check_fit(document: Document, key: KeyPath, plot: PlotTable, fits: dict[str, FittedLine]) -> None:
    if plot.fit is None:
        return
    fit = fits.get(plot.fit)
    if fit is None:
        document.problem((*key, "fit"), f'there is no "{plot.fit}" in [method] fits{hint(plot.fit, fits)}')
    elif fit.x != plot.x or fit.y not in plot.y:
        document.problem((*key, "fit"), f"it fits {fit.y} against {fit.x}, which this plot does not show")


def _check_names(
    document: Document,
    key: KeyPath,
    plot: PlotTable,
    known: list[str],
    constants: Collection[str],
    for_log: bool,
) -> None:
    used = [("x", plot.x), *(("y", name) for name in plot.y)]
    for formula in (plot.reference or {}).values():
        used += [("reference", name) for name in formula.names if name != "x" and name not in constants]
    for part, name in used:
        if name in known or any(document.has_problem((table, name)) for table in document.declared):
            continue
        cause = f'there is no result, channel or set value "{name}"'
        advice = hint(name, (other for other in known if not other.startswith((SET, MEAN))))
        if for_log:  # a log has no set values, and a figure must not stand in the way of its results
            document.warn((*key, part), cause + advice)
        elif document.declared["channels"] is None:
            document.warn((*key, part), f"{cause}, unless a log has such a column{advice}")
        else:
            document.problem((*key, part), cause + advice)
