"""rigdaq steady"""

import math
import sys
from argparse import Namespace
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from rigdaq.acquisition.frame import Recording
from rigdaq.cli.files import read_file
from rigdaq.cli.output import output_path, print_json, print_table, warn
from rigdaq.errors import InputError, hint
from rigdaq.logs.reader import Log
from rigdaq.procedure.stretches import Stretch, Survey, find_stretches
from rigdaq.records import Window
from rigdaq.rig import units
from rigdaq.rig.quantities import parse_amount, split_pressure_reference
from rigdaq.rig.rig import Band, Channel, Steady

_USUAL_BAND = "0.1 K"
_MOST_SHOWN = 50  # stretches with a table of their own
_GOOD_SHARE = 0.5  # of a column's rows, below which it does not decide unless it is named


def execute(arguments: Namespace) -> int:
    if arguments.window <= 0:
        raise InputError("--window must be more than zero")
    log = read_file(arguments)
    recording = log.recording
    channels = {
        name: Channel(name, split_pressure_reference(unit)[0])
        for name, unit in zip(recording.names, log.units, strict=True)
    }
    bands = {name: _band(channels[name], arguments) for name in _deciding(recording, channels, arguments)}
    steady = Steady(bands, arguments.window, arguments.window, math.inf, arguments.rule == "literal")
    survey = find_stretches(recording, channels, steady)
    if arguments.json:
        print_json(_as_json(log, survey))
    else:
        _print(recording, channels, survey)
    if arguments.plot is not None:
        _plot(
            log,
            survey,
            output_path(Path(arguments.plot or f"{arguments.file.stem}.steady.png"), arguments.file),
        )
    return 0


def _deciding(recording: Recording, channels: dict[str, Channel], arguments: Namespace) -> list[str]:
    if arguments.channels:
        return list(dict.fromkeys(_find(wanted, channels, arguments.file) for wanted in arguments.channels))
    sound = [name for name in channels if np.isnan(recording.column(name)).mean() <= _GOOD_SHARE]
    chosen = [name for name in sound if units.is_temperature(channels[name].unit)] or sound
    if not chosen:
        raise InputError(f"{arguments.file}: no column has good readings in half of the rows")
    warn(f"{name} is mostly bad readings, so it does not decide" for name in channels if name not in sound)
    return chosen


def _find(wanted: str, channels: dict[str, Channel], file: Path) -> str:
    """By its name in any letter case, or by its whole heading."""
    if wanted in channels:
        return wanted
    for spelling in (wanted, wanted.rpartition("[")[0], wanted.rpartition("(")[0]):
        if len(found := [name for name in channels if name.casefold() == spelling.strip().casefold()]) == 1:
            return found[0]
    raise InputError(f'{file}: there is no column "{wanted}"{hint(wanted, channels)}')


def _band(channel: Channel, arguments: Namespace) -> Band:
    def width(flag: str, text: str) -> tuple[float, float]:
        try:
            amount = parse_amount(text)
        except ValueError as error:
            raise InputError(f"{flag}: {error}") from None
        if amount.number <= 0 or (found := channel.width(amount)) is None:
            raise InputError(
                f"{flag}: {text} does not fit {channel.name}, which is in {channel.unit or 'plain numbers'}"
            )
        return found

    usual = _USUAL_BAND if channel.is_temperature else "0.1"  # in the column's own unit
    remaining = width("--remaining", arguments.remaining) if arguments.remaining else (math.inf, 0.0)
    return Band(*width("--band", arguments.band or usual), *remaining)


def _statistics(recording: Recording, stretch: Stretch) -> dict[str, tuple[float, float]]:
    """Without the stretch's end, if that holds the start of the next change."""
    part, found = recording.between(min(stretch.detected, stretch.window.start), stretch.window.end), {}
    for name, column in zip(part.names, part.values.T, strict=True):
        if len(good := column[~np.isnan(column)]):
            found[name] = float(good.mean()), float(good.std(ddof=len(good) > 1))
    return found


def _as_json(log: Log, survey: Survey) -> dict[str, Any]:
    recording, unit_of = log.recording, dict(zip(log.recording.names, log.units, strict=True))
    stretches = [
        {
            "detected": stretch.detected,
            "end": stretch.end,
            "means": {
                n: {"value": m, "scatter": s, "unit": unit_of[n]}
                for n, (m, s) in _statistics(recording, stretch).items()
            },
        }
        for stretch in survey.stretches
    ]
    nearest = None
    if survey.nearest and not stretches:
        time, verdict = survey.nearest
        nearest = {"time": time, "channel": verdict.channel, "drift": verdict.drift, "reason": verdict.reason}
    found = {"rows": len(recording.times), "channels": list(survey.steady.bands), "steady": stretches}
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
                for n, (m, s) in _statistics(recording, stretch).items()
            ]
            print_table([["channel", "mean", "scatter", "unit"], *rows], right=[1, 2])
    if survey.nearest and not survey.stretches:
        print(f"Never steady. It came closest at {_clock(survey.nearest[0])}: {survey.nearest[1].reason}.")
    elif not survey.stretches:
        print(
            "Never steady: no stretch without gaps and bad readings is long enough to judge. --window shortens that."
        )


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
