"""Outputs: their ranges and safe states, checked against what their devices can do."""

from dataclasses import replace

from rigdaq import units
from rigdaq.acquisition.driver import Terminal
from rigdaq.loading.channels import scaling
from rigdaq.loading.devices import Devices
from rigdaq.loading.output_keys import OutputTable
from rigdaq.rig.control import Output
from rigdaq.rig.document import Document
from rigdaq.units import Linear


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
            setup = devices.drivers[table.device].setup
            setup.safe[name] = output.to_raw(outputs[name].safe)
            if terminal.off is not None and abs(setup.safe[name] - terminal.off) > terminal.step / 2:
                if terminal.switch and not table.invert:  # it latches, so nothing makes it safe by itself
                    outputs[name] = replace(outputs[name], watchdog=None)
                else:
                    cause = f"{terminal.address} is safe only at {terminal.off:g} on the device's side"
                    document.problem(("outputs", name, "invert" if table.invert else "safe"), cause)
            if output.refresh:
                setup.refreshed.add(name)
                if output.refresh < devices.period:
                    cause = f"needs a write every {output.refresh:g} s, so the rig's period must be no longer"
                    document.problem(("outputs", name, "refresh"), cause)
    return outputs


def _output(document: Document, name: str, table: OutputTable, terminal: Terminal) -> Output | None:
    plain = Output(
        name=name,
        device=table.device,
        address=terminal.address,
        watchdog=terminal.watchdog,
        refresh=table.refresh or terminal.refresh,
    )
    if terminal.switch:
        for key in {"scale", "offset", "range", "law"} & table.model_fields_set:
            document.problem(("outputs", name, key), "a switch takes no such key")
        return replace(plain, switch=True, from_raw=Linear(-1.0, 1.0) if table.invert else Linear())
    unit = table.unit if table.unit is not None else terminal.unit or ""
    with document.at("outputs", name, "unit"):
        from_raw = scaling(table, terminal.unit, unit)
        with document.at("outputs", name, "range"):
            low, high = _range(table, terminal, unit, from_raw)
            if table.invert:
                from_raw = Linear(-from_raw.scale, low + high - from_raw.offset)
            tolerance = abs(terminal.step * from_raw.scale) * 0.501
            # More than 10 V is no set-point signal but the voltage on the load.
            square = (
                table.law == "square" if table.law else units.compatible(unit, "V") and high > 10 and low >= 0
            )
            if square and low < 0:
                raise ValueError("a square law needs a range from zero or above")
            return replace(
                plain, unit=unit, low=low, high=high, square=square, from_raw=from_raw, tolerance=tolerance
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
