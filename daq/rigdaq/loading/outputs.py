"""Outputs: their ranges and safe states, checked against what their devices can do."""

from dataclasses import replace

from rigdaq.acquisition.driver import Terminal
from rigdaq.loading.channels import scaling
from rigdaq.loading.devices import Devices
from rigdaq.rig.document import Document
from rigdaq.rig.rig import Output
from rigdaq.rig.tables import OutputTable
from rigdaq.rig.units import Linear


def load_outputs(document: Document, devices: Devices) -> dict[str, Output]:
    outputs = {}
    owners: dict[tuple[str, str], str] = {}
    for name, table in devices.outputs.items():
        terminal = devices.output(name)
        if terminal is None:
            continue
        if (owner := owners.setdefault((table.device, terminal.address), name)) != name:
            document.problem(("outputs", name), f"{terminal.address} is the output {owner} already")
        if output := _output(document, name, table, terminal):
            outputs[name] = output
            with document.at("outputs", name, "safe"):
                outputs[name] = replace(output, safe=output.setting(table.safe))
    return outputs


def _output(document: Document, name: str, table: OutputTable, terminal: Terminal) -> Output | None:
    if terminal.switch:
        for key in {"scale", "offset", "range"} & table.model_fields_set:
            document.problem(("outputs", name, key), "a switch takes no such key")
        return Output(name, table.device, terminal.address, "", True, 0, 1, 0)
    unit = table.unit if table.unit is not None else terminal.unit or ""
    with document.at("outputs", name, "unit"):
        from_raw = scaling(table, terminal.unit, unit)
        with document.at("outputs", name, "range"):
            low, high = _range(table, terminal, unit, from_raw)
            tolerance = abs(terminal.step * from_raw.scale) * 0.501
            return Output(
                name, table.device, terminal.address, unit, False, low, high, low, from_raw, tolerance
            )
    return None


def _range(table: OutputTable, terminal: Terminal, unit: str, from_raw: Linear) -> tuple[float, float]:
    if table.range is None:
        raise ValueError("is missing; give the lowest and highest value, such as range = [0, 230]")
    low, high = (end.reading_in(unit) for end in table.range)
    if low >= high:
        raise ValueError("the lower end comes first")
    if terminal.span:
        least, most = sorted(map(from_raw, terminal.span))
        slack = 1e-9 * (high - low)
        if low < least - slack or high > most + slack:
            raise ValueError(f"{terminal.address} can only give {least:g} to {most:g} {unit}".strip())
    return low, high
