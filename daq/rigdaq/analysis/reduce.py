"""Reducing after the fact: a stored run with a corrected rig file, a log's steady stretches, or a table's rows."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from pydantic import ValidationError

from rigdaq.acquisition.conversion import SignalChain
from rigdaq.acquisition.frame import Floats, Quality, Recording
from rigdaq.analysis.windows import windows_of
from rigdaq.base.errors import InputError
from rigdaq.base.records import DOUBT, Result, Window, frozen_flag
from rigdaq.journal.provenance import digest_of
from rigdaq.journal.reader import JournalReader, Run
from rigdaq.loading import Bench
from rigdaq.loading.bench import salvage_text
from rigdaq.loading.for_file import bench_for_file
from rigdaq.methods.reduction import bind
from rigdaq.physics.uncertain import Impossible
from rigdaq.rig.document import Document
from rigdaq.rig.rig import Rig
from rigdaq.steady.plateaus import find_stretches

if TYPE_CHECKING:  # a daemon has no use for the readers of logs
    from rigdaq.logs.reader import Log


@dataclass(frozen=True)
class Reduced:
    rig: Rig
    recording: Recording
    windows: list[Window]
    results: list[Result]
    understood: Sequence[str]
    warnings: Sequence[str] = ()


def reduce_all(bench: Bench, parts: Iterable[tuple[Window, Recording]]) -> list[Result]:
    results: list[Result] = []
    for window, recording in parts:
        results.append(bench.reduction(window, recording, results))
    return _traced(results, bench)


def _traced(results: Iterable[Result], bench: Bench) -> list[Result]:
    digest = digest_of(bench.rig.text)
    return [replace(result, rig_file=digest) for result in results]


def find_windows(bench: Bench, recording: Recording) -> tuple[list[Window], str]:
    """The parts of a log to reduce, and if there are none, why."""
    try:
        if passes := bench.reduction.method.passes(bench.reduction.readings(recording)):
            return [Window(f"pass {number}", *span) for number, span in enumerate(passes, 1)], ""
    except Impossible as reason:
        return [], str(reason)
    if bench.rig.steady is None:
        raise InputError(f"{bench.rig.path}: there is no [method] and no [steady] to reduce with")
    if not bench.rig.steady.bands:
        raise InputError(f"{bench.rig.path}: steady.channels: is missing, and no channel is a temperature")
    survey = find_stretches(recording, bench.rig.channels, bench.rig.steady)
    if cause := survey.why_unjudged("[steady] window"):
        return [], cause
    nearest = (
        f"at best {survey.nearest[1].reason.split(';')[0]}"
        if survey.nearest
        else "it is shorter than the window"
    )
    return windows_of(recording, bench.rig.channels, survey), f"it never settles: {nearest}"


def reduce_stored(
    bench: Bench, journal: JournalReader, run: Run, resumed: Collection[str] | None = None
) -> list[Result]:
    """With the windows that the run recorded, or for a run that only logged, with those found now.

    `resumed` are the only points to reduce, for a run of this bench that goes on from `run`.
    """
    latest = [column.name for column in run.layout.channels] if resumed is None else list(bench.rig.channels)
    counted = [pair for pair in journal.point_windows(run) if resumed is None or pair[1].point in resumed]
    parts: list[tuple[Window, Recording]] = []
    for part in journal.chain(run):
        old = salvage_text(part.rig_file, bench.rig.path)[0]
        names = [column.name for column in part.layout.channels]
        windows = [window for recorded_in, window in counted if recorded_in.id == part.id]
        if windows:
            for window in windows:
                frames = [row.frame for row in journal.frames(part, window.start, window.end)]
                parts.append(
                    (window, _reconverted(_widened(Recording.of(names, frames), latest), old, bench))
                )
        elif not part.programme:
            whole = _reconverted(Recording.of(names, [row.frame for row in journal.frames(part)]), old, bench)
            parts += [
                (window, whole.between(window.start, window.end)) for window in find_windows(bench, whole)[0]
            ]
    # Only the live run saw that a channel had been noisy, or that a sensor did not follow its heater.
    frozen = set(map(frozen_flag, bench.reduction.channels))
    kept = {
        result.point: [flag for flag in result.flags if flag in frozen or flag.startswith(DOUBT)]
        for result in journal.results(run)
    }
    return [
        replace(result, simulated=run.simulated, flags=[*kept.get(result.point, ()), *result.flags])
        for result in reduce_all(bench, parts)
    ]


def rewired(bench: Bench, run: Run) -> Iterator[str]:
    """A changed input may correct the rig file, or follow a change to the bench since. Only the user knows which."""
    then = salvage_text(run.rig_file, bench.rig.path)[0].rig.channels
    for name, channel in bench.rig.channels.items():
        if name in then and channel.device and then[name].device and channel.address != then[name].address:
            yield (
                f"{name} was recorded from {then[name].address}, and is taken as recorded; "
                "if sensors were mixed up in this run, assign them with [method] roles"
            )


def _widened(stored: Recording, channels: Sequence[str]) -> Recording:
    """A channel that was added before a programme was resumed has no readings at the earlier points."""
    added = [name for name in channels if name not in stored.names]
    unknown = np.full((len(stored.times), len(added)), np.nan)
    return Recording((*stored.names, *added), stored.times, np.hstack([stored.values, unknown]))


def _reconverted(stored: Recording, old: Bench, new: Bench) -> Recording:
    """Undo each conversion that has changed, and apply the new one."""
    columns: dict[str, Floats] = {}
    for name, chain in new.chains.items():
        before, unknown = old.chains.get(name), np.full(len(stored.times), np.nan)
        if chain.formula:
            columns[name] = chain.of_column(unknown, columns)
        elif name not in stored.names:
            raise InputError(
                f"{new.rig.path}: the run has no channel {name}; it has {', '.join(stored.names[:40])}"
            )
        elif before is None or (
            before == chain and all(new.chains[n] == old.chains.get(n) for n in chain.inputs)
        ):
            columns[name] = stored.column(name)
        elif before.formula or (
            before.tare is None and replace(before, calibration=chain.calibration) != chain
        ):
            raise InputError(
                f"{new.rig.path}: channels.{name}: its raw readings cannot be recovered from the run"
            )
        else:
            inputs = {other: stored.column(other).tolist() for other in before.inputs}
            raw = [
                _invert(before, value, {n: c[i] for n, c in inputs.items()})
                for i, value in enumerate(stored.column(name))
            ]
            if (np.isnan(raw) & ~np.isnan(stored.column(name))).any():
                raise InputError(
                    f"{new.rig.path}: channels.{name}: the run's conversion of it cannot be undone"
                )
            columns[name] = chain.of_column(np.array(raw), columns)
    return Recording(
        tuple(new.rig.channels), stored.times, np.column_stack([columns[name] for name in new.rig.channels])
    )


def _invert(chain: SignalChain, value: float, others: Mapping[str, float]) -> float:
    """The raw reading that gave `value`, by Newton's method from any signal that the chain accepts."""

    def miss(signal: float) -> float:
        result = chain.apply((signal - chain.scaling.offset) / chain.scaling.scale, others)
        return math.nan if isinstance(result, Quality) else result - value

    table = chain.calibration.table if chain.calibration else None
    guesses = [value, *(row[0] for row in table or ()), *(10 ** (n / 16) for n in range(-32, 96))]
    signal = next((guess for guess in guesses if not math.isnan(miss(guess))), math.nan)
    for _ in range(0 if math.isnan(signal) else 50):
        missed, nudge = miss(signal), 1e-6 * (abs(signal) + 1e-3)
        if abs(missed) <= 1e-9 * (abs(value) + 1):
            return (signal - chain.scaling.offset) / chain.scaling.scale
        slopes = [(miss(signal + shift) - missed) / shift for shift in (nudge, -nudge)]
        step = -missed / next((slope for slope in slopes if abs(slope) > 0), math.inf)
        while math.isnan(miss(signal + step)):
            step /= 2
        signal += step
    return math.nan


def reduce_rows(bench: Bench, table: Recording, texts: Mapping[str, list[str]], file: Path) -> list[Result]:
    """A column called point or name labels the rows. One named after a key of the method sets that key."""
    method, columns = bench.reduction.method, {name.lower(): cells for name, cells in texts.items()}
    labels = columns.get("point") or columns.get("name")
    if labels is None and (numbered := [name for name in table.names if name.lower() == "point"]):
        labels = [f"{number:g}" for number in table.column(numbered[0])]
    keys = {
        key: cells for key, cells in columns.items() if key in type(method).model_fields and key != "kind"
    }
    results: list[Result] = []
    for row in range(len(table.times)):
        reduction = bench.reduction
        if changes := {key: cells[row] for key, cells in keys.items() if cells[row].strip()}:
            try:
                changed = type(method).model_validate(bench.method_table | changes)
            except ValidationError as error:
                first = error.errors()[0]
                raise InputError(
                    f"{file}: data row {row + 1}: {'.'.join(map(str, first['loc']))}: {first['msg']}"
                ) from None
            reduction = bind(changed, bench.rig.channels, bench.chains)[0]
        name = (labels[row].strip() if labels else "") or f"row {row + 1}"
        results.append(reduction(Window(name, row, row), table.between(row, row), results))
    return _traced(results, bench)


def reduce_log(document: Document, log: "Log", file: Path, *, rows: bool = False) -> Reduced:
    """A log's steady stretches, or with `rows` each row of a table."""
    bench, recording = bench_for_file(
        document, file, log.recording, log.units, log.decimals, log.unknown_units
    )
    if rows:
        results = _doubted(reduce_rows(bench, recording, log.texts, file), log)
        return Reduced(bench.rig, recording, [], results, log.understood, bench.warnings)
    return reduce_recording(bench, recording, file, log)


def reduce_recording(bench: Bench, recording: Recording, file: Path, log: "Log") -> Reduced:
    """The steady stretches of a log, whose readings `recording` holds as the bench's channels."""
    windows, why_not = find_windows(bench, recording)
    warnings = list(bench.warnings)
    if not windows:
        warnings.append(f"{file}: {why_not}; for a table of operating points add --rows")
    if log.started:
        windows = [replace(w, time_us=round((log.started.timestamp() + w.end) * 1e6)) for w in windows]
    results = reduce_all(bench, ((window, recording.between(window.start, window.end)) for window in windows))
    return Reduced(bench.rig, recording, windows, _doubted(results, log), log.understood, warnings)


def _doubted(results: list[Result], log: "Log") -> list[Result]:
    return [replace(result, flags=[*result.flags, *log.doubts]) for result in results]
