"""What a rig file does to the bench for each point. A point holds only for as long as that stays the same."""

from collections import defaultdict
from collections.abc import Collection
from typing import Any

from rigdaq.loading import Bench
from rigdaq.loading.output_keys import OutputTable
from rigdaq.loading.tables import Tables
from rigdaq.rig.control import Autotransformer, Output, outputs_of
from rigdaq.rig.document import Document

_DIGITS = 12  # the same value in another unit differs by rounding error


def unchanged_points(old: Bench, new: Bench) -> set[str]:
    """The points for which both files set the bench alike."""
    shared = old.rig.outputs.keys() & new.rig.outputs.keys()
    then, now = _settings(old, shared), _settings(new, shared)
    return {name for name, settings in now.items() if then.get(name) == settings}


def _settings(bench: Bench, outputs: Collection[str]) -> dict[str, list[Any]]:
    """For each point, all that happens before it is recorded. Those of `outputs` that it leaves alone are safe."""
    rig, meanings = bench.rig, _meanings(bench)
    safe = {name: rig.outputs[name].safe for name in outputs}
    settings: dict[str, list[Any]] = defaultdict(list)
    asked = None  # what the operator last did by hand stands too
    for point, step, standing in rig.settings_in_turn():
        asked = step.ask or asked
        if len(settings[point.name]) < len(point.steps):  # the steps after it count only for later points
            values = {name: f"{value:.{_DIGITS}g}" for name, value in (safe | standing).items()}
            meant = {name: meanings.get(name) for name in standing}
            settings[point.name].append((asked, values, meant, step.ramp, step.wait, step.settle))
    return {point.name: [*settings[point.name], point.until] for point in rig.points}


def _meanings(bench: Bench) -> dict[str, Any]:
    """What a set value of each output, actuator and loop does. Ranges and gains do not change that."""
    rig = bench.rig
    tables = Tables(Document(rig.text, rig.path)).raw("outputs") or {}
    meanings = {name: _output(output, tables.get(name, {})) for name, output in rig.outputs.items()}
    for name, actuator in rig.actuators.items():
        meanings[name] = [actuator.unit, *(meanings.get(output) for output in outputs_of(actuator))]
        if isinstance(actuator, Autotransformer):
            meanings[name].append(_channel(bench, actuator.voltmeter))
    for name, loop in rig.loops.items():
        meanings[name] = [_channel(bench, loop.channel), meanings.get(loop.output)]
    return meanings


def _output(output: Output, table: dict[str, Any]) -> list[Any]:
    drivers_keys = {key: value for key, value in table.items() if key.lower() not in OutputTable.model_fields}
    return [output.device, output.address, output.unit, output.from_raw, drivers_keys]


def _channel(bench: Bench, name: str) -> list[Any]:
    """A target means another state of the bench once its channel reads differently."""
    channels = bench.rig.channels
    sources = [channels[source] for source in (name, *channels[name].inputs)]
    return [(each.device, each.address, each.unit, bench.chains.get(each.name)) for each in sources]
