"""A rig file applied to several loggers' files, each of which has a resolution of its own."""

from collections.abc import Sequence
from dataclasses import replace

from rigdaq import units
from rigdaq.loading.bench import Bench
from rigdaq.loading.for_file import last_decimal, plain_spelling
from rigdaq.loading.tables import Tables
from rigdaq.logs.reader import Log
from rigdaq.methods.reduction import bind
from rigdaq.rig.document import Document
from rigdaq.rig.quantities import split_pressure_reference
from rigdaq.rig.section import fold_keys

_OWN_RESOLUTION = ("resolution", "scale", "sensor")


def with_resolutions_of(logs: Sequence[Log], bench: Bench) -> Bench:
    """Neither a mean's many decimals nor a finer logger's may pass for those of a coarse one."""
    tables = Tables(Document(bench.rig.text, bench.rig.path))
    declared = {
        name: fold_keys(table, (*_OWN_RESOLUTION, "column", "device"))
        for name, table in tables.named("channels")
    }
    steps = {spelling: step for log in logs for spelling, step in _steps(log).items()}
    channels = dict(bench.rig.channels)
    for name, channel in channels.items():
        keys = declared.get(name, {})
        is_converted = "device" not in keys and ("scale" in keys or "sensor" in keys)
        if (
            "resolution" in keys
            or is_converted
            or not (found := steps.get(plain_spelling(keys.get("column", name))))
        ):
            continue
        step, unit = found
        if unit and channel.unit:
            step *= units.conversion(unit, channel.unit).scale
        channels[name] = replace(channel, resolution=step)
    bound = bind(bench.reduction.method, channels, bench.chains)[0]
    reduction = replace(bench.reduction, bindings=bound.bindings, sources=bound.sources)
    return replace(bench, rig=replace(bench.rig, channels=channels), reduction=reduction)


def _steps(log: Log) -> dict[str, tuple[float, str]]:
    """Each column's last decimal and unit, under every spelling. Temperatures in one unit share the finest."""
    columns = dict(zip(log.recording.names, log.units, strict=True))
    own = {name: last_decimal(log.recording.column(name), log.decimals.get(name, 0)) for name in columns}
    steps = {}
    for name, unit in columns.items():
        step = own[name]
        if not unit or units.is_temperature(unit):
            step = min(own[other] for other in columns if columns[other] == unit)
        for spelling in (name, f"{name}[{unit}]", f"{name}({unit})"):
            steps[plain_spelling(spelling)] = step, split_pressure_reference(unit)[0]
    return steps
