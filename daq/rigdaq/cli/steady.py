"""rigdaq steady"""

import sys
from argparse import Namespace
from datetime import timedelta
from pathlib import Path
from typing import Any

from rigdaq import units
from rigdaq.acquisition.frame import Recording
from rigdaq.analysis.survey import (
    Criteria,
    channels_of,
    final_values,
    statistics_of,
    survey_log,
    time_until_steady,
)
from rigdaq.base.errors import InputError
from rigdaq.base.records import Value, Window
from rigdaq.cli.files import read_file
from rigdaq.cli.output import output_path, print_json, print_table, warn
from rigdaq.logs.reader import Log
from rigdaq.rig.rig import Channel
from rigdaq.steady.plateaus import Survey
from rigdaq.units.rounding import with_uncertainty

_MOST_SHOWN = 50  # stretches with a table of their own


def execute(arguments: Namespace) -> int:
    log = read_file(arguments)
    criteria = Criteria(
        arguments.channels, arguments.band, arguments.window, arguments.remaining, arguments.rule
    )
    survey = survey_log(log, arguments.file, criteria, warn)
    if arguments.json:
        print_json(_as_json(log, survey))
    else:
        _print(log.recording, channels_of(log), survey)
        _print_finals(log, survey)
    if arguments.plot is not None:
        _plot(
            log,
            survey,
            output_path(Path(arguments.plot or f"{arguments.file.stem}.steady.png"), arguments.file),
        )
    return 0


def _as_json(log: Log, survey: Survey) -> dict[str, Any]:
    recording, unit_of = log.recording, dict(zip(log.recording.names, log.units, strict=True))
    stretches = [
        {
            "detected": stretch.detected,
            "end": stretch.end,
            "means": {
                n: {"value": m, "scatter": s, "unit": unit_of[n]}
                for n, (m, s) in statistics_of(recording, stretch).items()
            },
        }
        for stretch in survey.stretches
    ]
    nearest = None
    if survey.nearest and not stretches:
        time, verdict = survey.nearest
        nearest = {"time": time, "channel": verdict.channel, "drift": verdict.drift, "reason": verdict.reason}
    found: dict[str, Any] = {
        "rows": len(recording.times),
        "channels": list(survey.steady.bands),
        "steady": stretches,
    }
    finals = final_values(log, survey)
    found["final"] = {name: heading and heading.to_json() for name, heading in finals.items()}
    found["eta"] = time_until_steady(log, survey, finals)
    return found | {"nearest": nearest, "understood": list(log.understood)}


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))


def _print(recording: Recording, channels: dict[str, Channel], survey: Survey) -> None:
    steady = survey.steady
    name, band = next(iter(steady.bands.items()))
    limit = (
        f"{band.relative:.3g} of the reading"
        if band.relative
        else channels[name].show_difference(band.absolute)
    )
    if not band.relative and not all(channels[other].is_temperature for other in steady.bands):
        limit = f"{band.absolute:g}, in each column's own unit,"
    print(f"Judged by {', '.join(steady.bands)}: at most {limit} in {units.show_duration(steady.window)}.")
    for number, stretch in enumerate(survey.stretches, 1):
        length = units.show_duration(stretch.end - stretch.detected)
        print(f"\nSteady from {_clock(stretch.detected)} to {_clock(stretch.end)} ({length})")
        if number <= _MOST_SHOWN:
            rows = [
                [n, f"{m:.6g}", f"{s:.2g}", channels[n].unit]
                for n, (m, s) in statistics_of(recording, stretch).items()
            ]
            print_table([["channel", "mean", "scatter", "unit"], *rows], right=[1, 2])
    if survey.sparse_period:
        print("Not judged: the samples are further apart than the window. --window lengthens it.")
    elif survey.nearest and not survey.stretches:
        print(f"Never steady. It came closest at {_clock(survey.nearest[0])}: {survey.nearest[1].reason}.")
    elif not survey.stretches:
        print(
            "Never steady: no stretch without gaps and bad readings is long enough to judge. --window shortens that."
        )


def _print_finals(log: Log, survey: Survey) -> None:
    finals, channels = final_values(log, survey), channels_of(log)
    if not any(finals.values()):
        return
    eta = time_until_steady(log, survey, finals)
    print(
        "\nThe last step is heading for these values"
        + (f", and needs about {units.show_duration(eta)} more to be steady." if eta else ".")
    )
    rows = [
        [
            name,
            with_uncertainty(Value(heading.value, heading.u, "")) if heading else "unknown",
            channels[name].unit,
        ]
        for name, heading in finals.items()
    ]
    print_table([["channel", "final", "unit"], *rows], right=[1])


def _plot(log: Log, survey: Survey, target: Path) -> None:
    from rigdaq.report.drawing import Plot, save
    from rigdaq.report.run import plot_recording

    if target.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{target}: a plot's name must end in .png, .svg or .pdf")
    plots: list[Plot] = []
    plot_recording(
        plots, log.recording, log.units, [Window("", s.detected, s.end) for s in survey.stretches], ""
    )
    if not plots:
        raise InputError("one row is too few to draw")
    save(plots[0], target)
    print(f"the plot is {target}; steady stretches are shaded", file=sys.stderr)
