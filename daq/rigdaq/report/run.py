"""The report of a run, or of another logger's file."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rigdaq.acquisition.frame import Recording
from rigdaq.base import data_files
from rigdaq.base.records import Column, Event, Result, Window
from rigdaq.journal.provenance import digest_of
from rigdaq.journal.reader import JournalReader, Revision, Run
from rigdaq.journal.responses import measured_responses
from rigdaq.journal.series import Series, read_series, thin, with_gaps
from rigdaq.loading.bench import salvage_text
from rigdaq.report.benches import plot_dataset
from rigdaq.report.dataset import Dataset
from rigdaq.report.drawing import Gallery, Plot
from rigdaq.report.page import render
from rigdaq.report.trends import plot_evidence, plot_overview, worst_channel
from rigdaq.rig.alert_secrets import without_secrets
from rigdaq.rig.plots import Plotting
from rigdaq.rig.rig import Rig
from rigdaq.units import show_difference

MOST_CHANNELS = 100  # in the overview
_MOST_EVIDENCE, _MOST_EVENTS, _POINTS_ACROSS = 24, 400, 4
_NEGLIGIBLE = 1e-6  # of a band: rounding error, shown as 0
_OVERVIEW = "The whole run. Shaded windows were recorded; a break in a line is a bad or missing reading."


def write_report(journal_file: Path, run_id: int, target: Path) -> None:
    with JournalReader(journal_file) as journal:
        data_files.replace(target, report_of_run(journal, journal.run(run_id)))


def report_of_run(
    journal: JournalReader,
    run: Run,
    revision: Revision | None = None,
    *,
    wanted: Plotting | None = None,
    drawn: Gallery | None = None,
) -> str:
    """`wanted` replaces the plots of the results' own rig file. `drawn` receives every figure."""
    results, chain = revision.results if revision else journal.results(run), journal.chain(run)
    windows = {window.point: (part, window) for part, window in journal.point_windows(run)}
    rig = salvage_text(run.rig_file, journal.path)[0].rig
    plotting = (salvage_text(revision.rig_file, journal.path)[0].rig if revision else rig).plotting
    overview = Gallery(simulated=run.simulated)
    for part in chain:
        channels = part.layout.channels[:MOST_CHANNELS]
        series = read_series(journal, part, range(len(channels)), points=800)
        outputs = [Column(f"{output.name} (output)", output.unit) for output in part.layout.outputs]
        plot_overview(
            overview,
            [*channels, *outputs],
            series,
            journal.windows(part),
            f"Run {part.id}. " * (len(chain) > 1) + _OVERVIEW,
        )

    def stretch(point: str, name: str, start: float, end: float) -> Series | None:
        part = windows[point][0]
        places = [place for place, column in enumerate(part.layout.channels) if column.name == name]
        return read_series(journal, part, places, start, end, 600) if places else None

    events = [event for part in chain for event in journal.events(part)]
    ending = next((event for event in journal.events(run) if event.kind == "end"), None)
    serious = [
        event
        for event in events
        if event.level in ("error", "critical") and event is not ending and event.kind != "end"
    ]
    doubts = [Event(run.started_us, "disk", message, "error") for message in journal.warnings()]
    half = _MOST_EVENTS // 2
    return _render(
        Dataset(results, plotting, simulated=run.simulated),
        wanted or plotting,
        drawn,
        {point: window for point, (_, window) in windows.items()},
        stretch,
        [column.name for column in run.layout.channels],
        title=f"{run.rig}, run {run.id}",
        run=run,
        about=run.about,
        outcome=run.outcome or "unfinished",
        summary=ending.message.partition(": ")[2] if ending else "it is still going on, or was cut off",
        serious=doubts + serious[:8],
        events=events if len(events) <= _MOST_EVENTS else [*events[:half], *events[-half:]],
        events_left_out=max(len(events) - _MOST_EVENTS, 0),
        overview=overview,
        revision=revision,
        rig_files=_rig_files(revision.rig_file if revision else run.rig_file, chain, results),
        understood=[],
        responses=measured_responses(journal, run, rig),
    )


def _rig_files(present: str, chain: Sequence[Run], results: Sequence[Result]) -> dict[str, str]:
    """By digest: the present file, and any other that made a result. An old result may be from any run's."""
    used = {result.rig_file for result in results}
    others = {
        digest_of(text): text for part in reversed(chain) for text in (part.rig_file, *part.earlier_files)
    }
    needed = {digest: text for digest, text in others.items() if digest in used or "" in used}
    files = {digest_of(present): present} | needed
    return {digest: without_secrets(text) for digest, text in files.items()}  # an old journal may hold some


def report_of_file(
    rig: Rig,
    file: Path,
    recording: Recording,
    windows: Sequence[Window],
    results: list[Result],
    understood: Sequence[str],
    *,
    drawn: Gallery | None = None,
) -> str:
    """`windows` is empty for a table of points."""
    simulated = any(result.simulated for result in results)
    overview = Gallery(simulated=simulated)
    if windows or not results:
        plot_recording(
            overview, recording, [channel.unit for channel in rig.channels.values()], windows, _OVERVIEW
        )

    def stretch(point: str, name: str, start: float, end: float) -> Series:
        part = recording.between(start, end)
        return thin(Series(part.times, part.column(name)[:, None]), len(part.times) // 300)

    good = sum(result.status == "ok" for result in results)
    return _render(
        Dataset(results, rig.plotting, simulated=simulated),
        rig.plotting,
        drawn,
        {window.point: window for window in windows},
        stretch,
        recording.names,
        title=f"{rig.name}, {file.name}",
        run=None,
        about=rig.about,
        outcome="reduced" if results else "never steady",
        summary=f"{good} of {len(results)} points ok",
        serious=[],
        events=[],
        overview=overview,
        revision=None,
        rig_files={digest_of(rig.text): rig.text},
        understood=understood,
        responses={},
    )


def plot_recording(
    plots: list[Plot], recording: Recording, units: Sequence[str], windows: Sequence[Window], caption: str
) -> None:
    columns = [Column(name, unit) for name, unit in zip(recording.names, units, strict=True)][:MOST_CHANNELS]
    series = thin(
        Series(recording.times, np.asarray(recording.values[:, : len(columns)])), len(recording.times) // 600
    )
    plot_overview(plots, columns, with_gaps(series), windows, caption)


def _conditions(group: Sequence[Result]) -> tuple[Sequence[Result], list[str], dict[str, str]]:
    """Some points, with the names of their set values and the units of their means."""
    settings = list(dict.fromkeys(name for result in group for name in result.set))
    means = {name: mean.unit for result in group for name, mean in result.means.items()}
    return group, settings, dict(list(means.items())[:MOST_CHANNELS])


def _render(
    dataset: Dataset,
    wanted: Plotting,
    drawn: Gallery | None,
    windows: dict[str, Window],
    stretch: Callable[[str, str, float, float], Series | None],
    channels: Sequence[str],
    **values: Any,
) -> str:
    results = dataset.results
    plots, evidence = Gallery(simulated=dataset.simulated), Gallery(simulated=dataset.simulated)
    plot_dataset(plots, dataset, wanted)
    stretches: list[tuple[Result, Window, str, Series]] = []
    steadiness = []
    for result in results:
        if (window := windows.get(result.point)) and (name := worst_channel(result)):
            steady, length = result.steady[name], window.end - window.start
            shown = [
                show_difference(abs(x) * (abs(x) > _NEGLIGIBLE * steady.band), steady.unit)
                if x is not None
                else ""
                for x in (steady.drift, steady.band, steady.remaining)
            ]
            steadiness.append((result, window, name, *shown))
            channel = worst_channel(result, channels)  # a loop's power is judged too, but is no channel
            if (
                channel
                and len(stretches) < _MOST_EVIDENCE
                and (series := stretch(result.point, channel, window.start - length, window.end))
            ):
                stretches.append((result, window, channel, series))
    plot_evidence(evidence, stretches)
    if drawn is not None:
        drawn += [*plots, *values["overview"], *evidence]
        drawn.warnings += plots.warnings
    across = math.ceil(len(results) / math.ceil(len(results) / _POINTS_ACROSS)) if results else 1
    tables = [
        (group, {name: value.unit for result in group for name, value in result.values.items()})
        for group in (results[first : first + across] for first in range(0, len(results), across))
    ]
    notes = list(dict.fromkeys(name for result in results for name in result.notes))
    sound = [result for result in results if result.status == "ok"]
    return render(
        "run.html",
        results=results,
        tables=tables,
        simulated=dataset.simulated,
        set_units=dataset.plotting.set_units,
        conditions=[_conditions(group) for group, _ in tables],
        verdicts=[name for name in notes if name.startswith("verdict ")],
        notes=[name for name in notes if not name.startswith("verdict ")],
        budgeted=sound[len(sound) // 2] if sound else None,
        plots=plots,
        evidence=evidence,
        steadiness=steadiness,
        **values,
    )
