"""A channel's registers, read in every way that a manual might mean."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import get_args

import numpy as np

from rigdaq.acquisition.driver import DeviceError
from rigdaq_drivers.modbus import requests
from rigdaq_drivers.modbus.fields import BIT_TABLES, LAST_ADDRESS, Field, NumberType, Order
from rigdaq_drivers.modbus.plan import Ask
from rigdaq_drivers.modbus.requests import Refusal

_WIDER = (2, 4)  # registers


async def inspect_field(ask: Ask, unit: int, field: Field) -> dict[str, str]:
    request = requests.read(field.table, field.address, field.width)
    found = {"address": f"unit {unit} {field} (0x{field.address:04X}), function {request.function}"}
    try:
        data = await ask(request)
    except Refusal as refusal:
        return found | {"refused": str(refusal)}
    if field.table in BIT_TABLES:
        return found | {"bit": str(data[0] & 1)}
    for width in _WIDER:
        if field.width < width <= LAST_ADDRESS + 1 - field.address:
            with suppress(Refusal, DeviceError):  # there may be nothing after the channel
                data = await ask(requests.read(field.table, field.address, width))
    found["registers"] = data.hex(" ", 2).upper()
    for layout in _layouts(field, len(data) // 2):
        number = np.frombuffer(data, np.uint8)[layout.byte_positions()].view(layout.dtype)[0]
        found[_keys(layout)] = str(number) + " (as configured)" * (_keys(layout) == _keys(field))
    return found


def _layouts(field: Field, registers: int) -> Iterator[Field]:
    for kind, byte_order, word_order in product(get_args(NumberType), get_args(Order), get_args(Order)):
        layout = replace(field, type=kind, word_order=word_order, byte_order=byte_order)
        # Nearly any four registers make a 64-bit integer, so those are shown only where they are meant.
        if layout.width <= registers and (layout.width < 4 or layout.is_float or field.width == 4):
            yield layout


def _keys(layout: Field) -> str:
    """What to write in the rig file, leaving out the defaults."""
    words = ", word_order little" * (layout.width > 1 and layout.word_order == "little")
    return layout.type + words + ", byte_order little" * (layout.byte_order == "little")
