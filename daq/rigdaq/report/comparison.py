"""Several runs in one table and one plot."""

from collections.abc import Sequence

from rigdaq.base.errors import InputError, hint
from rigdaq.report.dataset import Dataset, shown_name, swept_setting
from rigdaq.report.drawing import Gallery
from rigdaq.report.page import render
from rigdaq.report.plots import fit_plots, plot_against, plot_by_point
from rigdaq.rig.plots import PlotTable, Plotting
from rigdaq.units.rounding import pretty_unit, with_uncertainty

_MOST_COLUMNS = 5  # of results; more do not fit a terminal


class Comparison:
    """Without `x` and `y`, it shows the rig file's plots, or else its fits, or else the first result."""

    def __init__(
        self, datasets: Sequence[Dataset], plotting: Plotting, x: str | None = None, y: Sequence[str] = ()
    ) -> None:
        self.datasets, self._constants = datasets, plotting.constants
        for name in filter(None, (x, *y)):
            for dataset in datasets:
                if name not in dataset.units:
                    raise InputError(f'{dataset.label} has no "{name}"{hint(name, dataset.units)}')
        common = [name for name in datasets[0].result_names if self._in_all(name)]
        offered = [
            plot
            for plot in plotting.plots or fit_plots(datasets[0])
            if self._in_all(plot.x, *plot.y) and x in (None, plot.x) and (not y or tuple(y) == plot.y)
        ]
        if not (y or offered or common):
            raise InputError("these runs have no result in common; choose what to compare with --y")
        self._y = tuple(y) or (offered[0].y if offered else (common[0],))
        x = x or swept_setting(datasets)
        self._plots = offered or ([PlotTable(x=x, y=self._y)] if x else [])
        plotted = [name for plot in self._plots for name in (plot.x, *plot.y)] or list(self._y)
        self.names = list(dict.fromkeys(plotted))
        if not y:
            self.names = list(dict.fromkeys([*plotted, *common]))[: max(_MOST_COLUMNS, len(self.names))]
        for name in self.names:
            units = {dataset.units[name] for dataset in datasets}
            if len(units) > 1:
                found = " and ".join(f'"{unit}"' for unit in sorted(units))
                raise InputError(f"{shown_name(name)} is in {found} in these runs; choose with --x and --y")

    def _in_all(self, *names: str) -> bool:
        return all(name in dataset.units for dataset in self.datasets for name in names)

    def rows(self) -> list[list[str]]:
        """The first is the heading."""
        units = self.datasets[0].units
        headings = [
            f"{shown_name(name)}, {pretty_unit(units[name])}".removesuffix(", ") for name in self.names
        ]
        rows = [["run", "point", "status", *headings]]
        for dataset in self.datasets:
            for result in dataset.results:
                values = [dataset.value(result, name) for name in self.names]
                cells = [with_uncertainty(value) if value else "" for value in values]
                rows.append([dataset.label, result.point, result.status.split(":")[0], *cells])
        return rows

    def remarks(self) -> list[str]:
        """Each run's fits, and every cause for doubt."""
        lines = []
        for dataset in self.datasets:
            for name in dataset.plotting.fits:
                if found := dataset.coefficients(name):
                    a, b = map(with_uncertainty, found)
                    lines.append(f"{dataset.label}: {name}_a = {a}, {name}_b = {b}")
            for result in dataset.results:
                lines += [f"{dataset.label}, {result.point}: {flag}" for flag in result.flags]
        return lines

    def figures(self) -> Gallery:
        plots = Gallery(simulated=all(dataset.simulated for dataset in self.datasets))
        for plot in self._plots:
            plot_against(plots, self.datasets, plot, self._constants)
        if not self._plots:
            plot_by_point(plots, self.datasets, self._y)
        return plots

    def page(self, plots: Gallery) -> str:
        return render(
            "comparison.html",
            title="Runs compared",
            plots=plots,
            rows=self.rows(),
            remarks=self.remarks(),
            simulated=any(dataset.simulated for dataset in self.datasets),
        )
