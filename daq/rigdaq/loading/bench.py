"""The whole rig file, put together."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from rigdaq.acquisition.conversion import Conversion, SignalChain
from rigdaq.base.errors import InputError
from rigdaq.base.records import Notice
from rigdaq.loading.channels import load_channels
from rigdaq.loading.devices import AnyDriver, Devices
from rigdaq.loading.drives import Drives
from rigdaq.loading.method import load_reduction, method_table, temperatures_by_role
from rigdaq.loading.outputs import load_outputs
from rigdaq.loading.plots import load_plotting
from rigdaq.loading.programme import load_programme
from rigdaq.loading.protection import load_heaters, load_limits, load_protection
from rigdaq.loading.responses import missing_responses, warn_of_hot_points, with_gains
from rigdaq.loading.tables import Tables
from rigdaq.methods.method import Method
from rigdaq.methods.reduction import Reduction
from rigdaq.rig.alert_secrets import without_secrets
from rigdaq.rig.document import Document
from rigdaq.rig.lines import KeyPath
from rigdaq.rig.rig import Point, Rig, Steady
from rigdaq.rig.servers import FEWEST_COLUMNS, NARROW_ADVICE, Alerts, Influx, MqttPublishing, Web
from rigdaq.rig.tables import JournalTable, RigTable, device_urls
from rigdaq.rig.temperatures import lowest_reading
from rigdaq.units import CELSIUS, show_duration


@dataclass(frozen=True)
class Bench:
    rig: Rig
    drivers: dict[str, AnyDriver]
    chains: dict[str, SignalChain]
    reduction: Reduction
    warnings: list[str]
    method_table: dict[str, Any]
    advice: list[tuple[KeyPath, str]] = field(default_factory=list)  # for `check`; a run does not repeat it

    def conversion(self, notify: Callable[[Notice], None] | None = None) -> Conversion:
        lowest = [
            -math.inf if c.is_difference else lowest_reading(c.unit) for c in self.rig.channels.values()
        ]
        return Conversion(list(self.rig.channels), self.chains, notify, lowest)


def load_bench(path: Path, *, live: bool = False) -> Bench:
    """Touches no device. A `live` bench is one to be read, so each of its channels needs a source."""
    document = Document.read(path)
    bench = checked_bench(document, live=live)
    document.tables = {}  # the drivers keep the document, and those of a wide rig take megabytes
    return bench


def parse_bench(text: str, path: Path = Path("rig.toml"), *, live: bool = False) -> Bench:
    return checked_bench(Document(text, path), live=live)


def salvage_bench(path: Path) -> tuple[Bench, str]:
    """As much of a bench as its file allows, and the file's mistakes."""
    return _salvage(Document.read(path))


def salvage_text(text: str, path: Path) -> tuple[Bench, str]:
    return _salvage(Document(text, path))


def _salvage(document: Document) -> tuple[Bench, str]:
    bench = _assemble(document, False)
    outputs = {n: o for n, o in bench.rig.outputs.items() if not document.has_problem(("outputs", n, "safe"))}
    return replace(bench, rig=replace(bench.rig, outputs=outputs)), "\n".join(document.problems())


def checked_bench(document: Document, *, live: bool, complete: bool = False) -> Bench:
    bench = _assemble(document, live, complete)
    document.raise_problems()
    return bench


def require_gains(rig: Rig) -> None:
    """`check` lets a loop go without gains, so that `tune` can find them."""
    used = {name for point in rig.points for step in (*point.steps, *point.after) for name in step.set}
    for name, loop in rig.loops.items():
        if loop.gain is None and name in used:
            mend = "find it with `rigdaq tune`, or give its heater a response"
            raise InputError(f"{rig.path}: loops.{name}.gain: is missing; {mend}")


def _assemble(document: Document, live: bool, complete: bool = False) -> Bench:
    """A rig file without devices is for other loggers' files, whose columns may supply more channels."""
    tables = Tables(document)
    if not (live or complete or "devices" in tables):
        document.declared["channels"] = None
    if "rig" not in tables:
        document.problem(("rig",), 'is missing; begin with [rig] and name = "..."')
    head = tables.single("rig", RigTable) or RigTable(name="unnamed")
    devices = Devices(tables, head.period)
    channels, chains = load_channels(document, devices)
    for name in temperatures_by_role(tables, channels):
        channels[name] = replace(channels[name], unit=CELSIUS)
    outputs = load_outputs(document, devices)
    drives = Drives(tables, devices.outputs, outputs, channels)
    limits = load_limits(tables, channels)
    heaters = load_heaters(tables, drives, channels, limits)
    protection = load_protection(tables, head.period)
    steady, points = load_programme(tables, channels, drives, 0.0 if complete else head.period)
    rig = Rig(
        name=head.name,
        period=head.period,
        path=document.path,
        text=without_secrets(document.text),
        channels=channels,
        outputs=outputs,
        actuators=drives.actuators,
        heaters=heaters,
        loops=drives.loops,
        interlocks=drives.interlocks,
        limits=limits,
        protection=protection,
        steady=steady,
        points=points,
        resume=head.resume,
        about=head.about,
        keep=_keep(tables, steady, points),
        urls=device_urls(document),
        alerts=tables.single("alerts", Alerts),
        influx=tables.single("influx", Influx),
        mqtt=tables.single("mqtt", MqttPublishing),
        web=tables.single("web", Web),
    )
    rig = with_gains(rig)
    _warn_of_columns(document, rig)
    if live:
        _require_sources(document, rig, chains)
    reduction = load_reduction(tables, channels, chains, points)
    if not points and type(reduction.method).passes is not Method.passes:  # a transient has no plateaus
        rig = replace(rig, steady=None)
    rig = replace(rig, needed=tuple(name for name in reduction.needed if channels[name].device))
    rig = replace(rig, plotting=load_plotting(tables, rig, reduction, for_log=complete))
    warn_of_hot_points(document, rig)
    method = (method_table(tables) or (None, {}))[1]
    return Bench(
        rig,
        devices.drivers,
        chains,
        reduction,
        document.warnings(),
        method,
        missing_responses(drives, heaters),
    )


def _keep(tables: Tables, steady: Steady | None, points: Sequence[Point]) -> float | None:
    """A point's samples are spared once it is recorded, so they must not grow old before that."""
    keep = (tables.single("journal", JournalTable) or JournalTable()).keep
    if keep and steady:
        longest = steady.timeout if any(point.until for point in points) else 2 * steady.average
        if keep <= longest:
            cause = f"must be longer than the {show_duration(longest)} of samples that one point may need"
            tables.document.problem(("journal", "keep"), cause)
    return keep


def _require_sources(document: Document, rig: Rig, chains: Mapping[str, SignalChain]) -> None:
    if not document.declared["channels"] and (rig.steady or not rig.outputs):
        document.problem(("channels",), "there are none to read")
    for channel in rig.channels.values():
        if not (channel.device or chains[channel.name].formula) and not document.has_problem(
            ("channels", channel.name)
        ):
            document.problem(("channels", channel.name, "device"), "is missing")


def _warn_of_columns(document: Document, rig: Rig) -> None:
    columns = max(len(rig.channels), len(rig.outputs)) + len(("time", "rig", "simulated"))
    if rig.influx and rig.influx.bucket and rig.influx.layout == "wide" and columns > FEWEST_COLUMNS:
        cause = (
            f"this rig needs {columns} columns, and InfluxDB 3 Core allows 500 and Cloud Serverless"
            f" {FEWEST_COLUMNS}; for those, {NARROW_ADVICE}"
        )
        document.warn(("influx",), cause)
