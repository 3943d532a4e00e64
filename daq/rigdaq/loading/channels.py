"""Channels: their units, their way from raw values, and their accuracy."""

from rigdaq.acquisition.conversion import Chain
from rigdaq.acquisition.driver import Terminal
from rigdaq.acquisition.sensors import SENSORS, Sensor
from rigdaq.loading.devices import Devices
from rigdaq.rig import units
from rigdaq.rig.document import Document
from rigdaq.rig.rig import Channel
from rigdaq.rig.tables import ChannelTable, Scaled
from rigdaq.rig.units import Linear


def scaling(table: Scaled, native: str | None, unit: str) -> Linear:
    """From a terminal's values to `unit`: by the table's scale if it has one, otherwise by the units."""
    if table.scale is not None or native is None:
        return Linear(table.scale or 1.0, table.offset)
    try:
        convert = units.conversion(native, unit)
    except ValueError:
        raise ValueError(
            f"the device works in {native or 'plain numbers'}, not {unit}; add a scale"
        ) from None
    return Linear(convert.scale, convert.offset + table.offset)


def load_channels(document: Document, devices: Devices) -> tuple[dict[str, Channel], dict[str, Chain]]:
    channels, chains = {}, {}
    for name, table in devices.channels.items():
        terminal = devices.input(name)
        sensor = None
        if table.sensor is not None:
            sensor = document.validate_kind(SENSORS, table.sensor, ("channels", name, "sensor"), "sensor")
        if terminal is None or (table.sensor is not None and sensor is None):
            continue
        with document.at("channels", name, "unit"):
            native = (sensor.result_unit if sensor else terminal.unit) or ""
            unit = table.unit.symbol if table.unit else native
            chains[name] = _chain(table, terminal, sensor, unit)
            channels[name] = _channel(document, name, table, terminal, unit, chains[name])
    return channels, chains


def _chain(table: ChannelTable, terminal: Terminal, sensor: Sensor | None, unit: str) -> Chain:
    if sensor is None:
        return Chain(scaling(table, terminal.unit, unit))
    to_unit = units.conversion(sensor.result_unit or unit, unit)
    return Chain(scaling(table, terminal.unit, sensor.signal_unit), sensor, to_unit)


def _channel(
    document: Document, name: str, table: ChannelTable, terminal: Terminal, unit: str, chain: Chain
) -> Channel:
    absolute = relative = 0.0
    with document.at("channels", name, "accuracy"):
        for term in table.accuracy:
            if term.unit == "%" and unit != "%":
                relative += term.number / 100
            else:
                absolute += Channel(name, unit).difference(term)
    resolution = 0.0 if chain.sensor or terminal.switch else abs(terminal.step * chain.scaling.scale)
    reference = table.unit.reference if table.unit else None
    return Channel(
        name, unit, reference, table.device, terminal.address, table.column, absolute, relative, resolution
    )
