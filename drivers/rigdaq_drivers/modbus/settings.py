"""Settings that a terminal needs. Each is read first, and written only if it differs."""

from collections.abc import Iterable

from rigdaq_drivers.modbus import requests
from rigdaq_drivers.modbus.fields import Field
from rigdaq_drivers.modbus.plan import Ask, Plan
from rigdaq_drivers.modbus.points import Setting


async def read_field(ask: Ask, field: Field) -> float:
    (number,), (refused,) = await Plan([field]).read(ask)
    if refused:
        raise ValueError(f"{field} cannot be read")
    return float(number)


async def establish(ask: Ask, settings: Iterable[Setting]) -> None:
    for setting in settings:
        if await read_field(ask, setting.field) != setting.value:
            await ask(setting.command or requests.write(setting.field, setting.value))
            if await read_field(ask, setting.field) != setting.value:
                raise ValueError(f"{setting.field} did not take the value {setting.value:g}")
