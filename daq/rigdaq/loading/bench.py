"""The whole rig file, put together."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from rigdaq import plugins
from rigdaq.acquisition.conversion import Chain, Conversion
from rigdaq.loading.channels import load_channels
from rigdaq.loading.devices import AnyDriver, Devices
from rigdaq.loading.drives import Drives
from rigdaq.loading.outputs import load_outputs
from rigdaq.loading.programme import load_programme
from rigdaq.loading.protection import load_heaters, load_limits, load_protection
from rigdaq.loading.tables import Tables
from rigdaq.methods.means import Means
from rigdaq.methods.method import Method
from rigdaq.methods.reduction import Reduction, bind
from rigdaq.records import Notice
from rigdaq.rig.document import Document
from rigdaq.rig.rig import Channel, Rig
from rigdaq.rig.section import fold_keys
from rigdaq.rig.servers import Alerts, Influx, Mqtt
from rigdaq.rig.tables import RigTable


@dataclass(frozen=True)
class Bench:
    rig: Rig
    drivers: dict[str, AnyDriver]
    chains: dict[str, Chain]
    reduction: Reduction
    warnings: list[str]

    def conversion(self, notify: Callable[[Notice], None] | None = None) -> Conversion:
        return Conversion(list(self.rig.channels), self.chains, notify)


def load_bench(path: Path, *, live: bool = False) -> Bench:
    """Touches no device. A `live` bench is one to be read, so each of its channels needs a source."""
    return _checked(Document.read(path), live)


def parse_bench(text: str, path: Path = Path("rig.toml"), *, live: bool = False) -> Bench:
    return _checked(Document(text, path), live)


def salvage_bench(path: Path) -> tuple[Bench, str]:
    """As much of a bench as its file allows, and the file's mistakes. Only for making outputs safe."""
    document = Document.read(path)
    bench = _assemble(document, False)
    outputs = {n: o for n, o in bench.rig.outputs.items() if not document.has_problem(("outputs", n, "safe"))}
    return replace(bench, rig=replace(bench.rig, outputs=outputs)), "\n".join(document.problems())


def _checked(document: Document, live: bool) -> Bench:
    bench = _assemble(document, live)
    document.raise_problems()
    return bench


def _assemble(document: Document, live: bool) -> Bench:
    tables = Tables(document)
    if "rig" not in tables:
        document.problem(("rig",), 'is missing; begin with [rig] and name = "..."')
    head = tables.single("rig", RigTable) or RigTable(name="unnamed")
    devices = Devices(tables, head.period)
    channels, chains = load_channels(document, devices)
    outputs = load_outputs(document, devices)
    drives = Drives(tables, devices.outputs, outputs, channels)
    limits = load_limits(tables, channels)
    protection = load_protection(tables, head.period)
    steady, points = load_programme(tables, channels, drives, head.period)
    rig = Rig(
        name=head.name,
        period=head.period,
        path=document.path,
        text=document.text,
        channels=channels,
        outputs=outputs,
        actuators=drives.actuators,
        heaters=load_heaters(tables, drives, channels, limits),
        loops=drives.loops,
        interlocks=drives.interlocks,
        limits=limits,
        protection=protection,
        steady=steady,
        points=points,
        resume=head.resume,
        alerts=tables.single("alerts", Alerts),
        influx=tables.single("influx", Influx),
        mqtt=tables.single("mqtt", Mqtt),
    )
    if live:
        _require_sources(document, rig, chains)
    reduction = _reduction(tables, channels, chains, complete=live or "devices" in tables)
    return Bench(rig, devices.drivers, chains, reduction, document.warnings())


def _require_sources(document: Document, rig: Rig, chains: Mapping[str, Chain]) -> None:
    if not document.declared["channels"] and (rig.steady or not rig.outputs):
        document.problem(("channels",), "there are none to read")
    for channel in rig.channels.values():
        if not (channel.device or chains[channel.name].formula) and not document.has_problem(
            ("channels", channel.name)
        ):
            document.problem(("channels", channel.name, "device"), "is missing")


def _reduction(
    tables: Tables, channels: Mapping[str, Channel], chains: Mapping[str, Chain], complete: bool
) -> Reduction:
    """A rig file without devices is for other loggers' files, whose columns may fill the roles."""
    document = tables.document
    method: Method | None = None
    if (table := tables.raw("method")) is not None:
        kind = str(fold_keys(table, ("kind",)).get("kind", ""))
        with document.at("method", "kind"):
            model: type[Method] = plugins.load("methods", kind, "method")
            if not complete:
                document.declared["channels"] = None
            table = fold_keys(table, ("kind",)) | {"kind": kind.lower()}
            method = document.validate(model, table, ("method",))
            if method is None and complete:  # the roles can be checked all the same
                roles = table.get("roles", {})
                sound = isinstance(roles, dict) and all(isinstance(name, str) for name in roles.values())
                _check_roles(
                    document, model.model_construct(kind=kind, roles=roles if sound else {}), channels
                )
    if method is not None and complete:
        _check_roles(document, method, channels)
    return bind(method or Means(kind="means"), channels, chains)[0]


def _check_roles(document: Document, method: Method, channels: Mapping[str, Channel]) -> None:
    # A channel with a problem of its own has been reported, and still fills its role.
    named = {*(document.declared["channels"] or ()), *method.roles.values()}
    faulty = {name: Channel(name) for name in named - set(channels)}
    try:
        problems = bind(method, faulty | dict(channels), {})[1]
    except AttributeError:  # its roles depend on a key that is wrong
        return
    for key, cause in problems:
        if key[0] != "channels" or key[1] not in faulty:
            document.problem(key, cause)
