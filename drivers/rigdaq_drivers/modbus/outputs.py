"""Writes a unit's outputs and reads them back, with no needless write to a register that wears."""

import asyncio
import math
import struct
from collections.abc import Mapping

from rigdaq.acquisition.frame import Quality
from rigdaq_drivers.modbus import requests
from rigdaq_drivers.modbus.plan import Ask
from rigdaq_drivers.modbus.points import Point, Scan, Setting
from rigdaq_drivers.modbus.requests import Refusal
from rigdaq_drivers.modbus.settings import establish, read_field


class Outputs:
    def __init__(self, points: Mapping[str, Point], scan: Scan, bit_lock: asyncio.Lock) -> None:
        """`scan` reads the points that `read_backs` gives. Devices that name one unit share `bit_lock`."""
        self._points, self._scan, self._bit_lock = points, scan, bit_lock
        self._sent: dict[str, float] = {}  # raw, and acknowledged
        self._confirmed: set[str] = set()  # the latest read-back showed what was sent
        self._pending_bits: dict[str, float] = {}  # sent, and never yet shown

    @staticmethod
    def read_backs(points: Mapping[str, Point]) -> list[Point]:
        switches = [Point(point.enable) for point in points.values() if point.enable]
        return [point.as_read_back() for point in points.values()] + switches

    def forget(self) -> None:
        self._confirmed.clear()

    async def write(self, ask: Ask, name: str, raw: float, refreshed: bool) -> None:
        point = self._points[name]
        is_held = name in self._confirmed and self._sent[name] == raw
        if is_held and point.field.table == "holding" and not refreshed:
            return
        self._confirmed.discard(name)
        self._sent.pop(name, None)
        self._pending_bits.pop(name, None)
        await establish(ask, [setting for setting in point.settings if not setting.after])
        if point.field.bit is not None:
            await self._write_bit(ask, name, raw)
        elif point.enable:
            await _write_supply(ask, point, raw)
        else:
            await ask(requests.write(point.field, raw))
        await establish(ask, [setting for setting in point.settings if setting.after])
        self._sent[name] = raw

    async def read(self, ask: Ask) -> dict[str, float]:
        """An output that cannot be read is left out. One that holds NaN was read back, and is wrong."""
        self._confirmed.clear()
        reading = await self._scan.read(ask)
        values = reading.values.tolist()
        switches = iter(values[len(self._points) :])
        found = {}
        for (name, point), value, quality in zip(self._points.items(), values, reading.quality, strict=False):
            if point.enable:  # a supply is either on with a voltage, or off at zero
                found[name] = value if next(switches) == (value != 0) else math.nan
            elif quality != Quality.REFUSED:
                found[name] = value
            elif point.read_back:  # the acknowledgement must not stand in for a read-back that was promised
                found[name] = math.nan
            if name in self._sent and found.get(name) == self._sent[name] * point.gain + point.offset:
                self._confirmed.add(name)
                self._pending_bits.pop(name, None)
        return found

    async def _write_bit(self, ask: Ask, name: str, raw: float) -> None:
        """The other bits come from a fresh read, but for those of ours that a slow unit has yet to show."""
        point = self._points[name]
        field, source = point.field, point.read_back or point.field
        async with self._bit_lock:
            data = bytearray(await ask(requests.read(source.table, source.address, source.width)))
            for other, state in (self._pending_bits | {name: raw}).items():
                place = self._points[other].field
                if place.address == field.address and place.bit is not None:
                    position, mask = place.byte_positions()[-1 - place.bit // 8], 1 << place.bit % 8
                    data[position] = data[position] | mask if state else data[position] & ~mask
            await ask(requests.write_registers(field.address, list(struct.unpack(f">{field.width}H", data))))
        self._pending_bits[name] = raw


async def _write_supply(ask: Ask, point: Point, raw: float) -> None:
    assert point.enable
    if raw:
        if point.tripped and await read_field(ask, point.tripped):
            raise ValueError("the supply has tripped; clear that on its panel")
        await ask(requests.write(point.field, raw))
        await establish(ask, [Setting(point.enable, 1)])
        return
    try:
        await ask(requests.write(point.enable, 0))
    except Refusal:
        await ask(requests.write(point.field, 0))  # half of the safe state is better than none
        raise
    await ask(requests.write(point.field, 0))
