"""Numbers that are allowed but are probably slips. `check` warns of them."""

import math
import re
from collections.abc import Iterator
from typing import Any

from rigdaq import units
from rigdaq.loading.bench import Bench
from rigdaq.loading.tables import Tables
from rigdaq.methods.method import Method
from rigdaq.rig.control import ROOM, Limit
from rigdaq.rig.document import Document
from rigdaq.rig.lines import KeyPath, Lines
from rigdaq.rig.quantities import Measured, parse_amount
from rigdaq.rig.rig import Channel, Rig
from rigdaq.rig.section import fold_keys
from rigdaq.rig.syntax import decimal_comma_in_list

Doubts = Iterator[tuple[KeyPath, str]]

_CRYOGENIC = -50.0  # °C; colder than a freezer or a glycol bath
_HOT = 250.0  # °C; up to here a generous limit is nothing strange
_GLOWING = 600.0  # °C; beyond this a limit needs some other sign of a furnace
_HEADROOM = 4.0  # times the highest rise that the rig file speaks of; an extra zero gives ten
_FURNACE_SENSOR = re.compile(r"\b[BRS]\b")  # the platinum thermocouples
_TUBES = ("duct", "pipeline", "double_pipe", "finned_tube")
_SHORTEST_TUBE, _LONGEST_TUBE = 0.02, 2000.0  # m; metres and millimetres mixed up lie outside
_NARROWEST_TUBE, _WIDEST_TUBE = 0.0005, 5.0  # m
_BAROMETER = (50e3, 160e3)  # Pa, from a high mountain to the deepest mine
_DRIEST_ROOM = 0.01  # less is a fraction that was typed as per cent


def implausible(bench: Bench) -> list[tuple[KeyPath, str]]:
    tables = Tables(Document(bench.rig.text, bench.rig.path))
    return [
        *_limits(bench, tables),
        *_gains(bench.rig),
        *_geometry(bench.reduction.method),
        *_room_air(bench.reduction.method),
        *_polynomials(bench),
    ]


def _is_level(channel: Channel) -> bool:
    return units.is_temperature(channel.unit) and not channel.is_difference


def _working_temperatures(rig: Rig) -> list[float]:
    """In °C, all that the rig file says the bench will reach, apart from its limits."""
    found = [heater.plateau for heater in rig.heaters if heater.plateau is not None]
    for _, _, standing in rig.settings_in_turn():
        for name, value in standing.items():
            if name in rig.loops and _is_level(channel := rig.channels[rig.loops[name].channel]):
                found.append(channel.to_celsius(value))
            elif name in rig.drives and units.is_temperature(rig.drives[name].unit):
                found.append(units.conversion(rig.drives[name].unit, units.CELSIUS)(value))
    return found


def _bounds(rig: Rig, limit: Limit) -> dict[str, float]:
    """In °C, by side. Empty unless the limit is on a temperature."""
    channel = rig.channels[limit.channel]
    sides = {"above": limit.above, "below": limit.below} if _is_level(channel) else {}
    return {side: channel.to_celsius(bound) for side, bound in sides.items() if math.isfinite(bound)}


def _limits(bench: Bench, tables: Tables) -> Doubts:
    rig = bench.rig
    raw: Any = tables.raw("limits") or []
    entries = [fold_keys(entry, ("channel", "above", "below")) for entry in raw]
    # A rig file for other loggers' files may limit a column that it does not declare.
    places = [
        place
        for place, entry in enumerate(entries)
        if len(entries) == len(rig.limits) or entry["channel"] in rig.channels
    ]
    working = _working_temperatures(rig)
    stated = [(limit, side, t) for limit in rig.limits for side, t in _bounds(rig, limit).items()]
    sensors = {name: fold_keys(table, ("sensor",)).get("sensor") for name, table in tables.named("channels")}
    for place, limit in zip(places, rig.limits, strict=False):
        channel = rig.channels[limit.channel]
        for side, celsius in _bounds(rig, limit).items():
            written = parse_amount(entries[place][side])
            in_kelvins = (written.unit or channel.unit) == "K"
            if celsius < _CRYOGENIC or (in_kelvins and celsius < 0):
                # Two limits on the same side may be the same slip twice.
                others = [*working, *(t for _, other, t in stated if other != side)]
                if not _is_cold_bench(rig, channel, others):
                    mend = f'; did you mean "{written.number:g} °C"?' if in_kelvins else ""
                    cause = f"is {celsius:.0f} °C, and nothing else in this file is so cold{mend}"
                    yield ("limits", place, side), f"{written} {cause}"
            elif celsius > _HOT and bench.reduction.method.kind != "engine":  # exhaust is that hot
                other_limits = [t for other, _, t in stated if other is not limit]
                if not _FURNACE_SENSOR.search(str(sensors.get(channel.name))) and (
                    cause := _why_too_hot(rig, celsius, working, other_limits)
                ):
                    mend = f'; did you mean "{written.number:g} K"?' if written.number < _GLOWING else ""
                    yield ("limits", place, side), f"{written} {cause}{'' if in_kelvins else mend}"


def _is_cold_bench(rig: Rig, channel: Channel, others: list[float]) -> bool:
    if min([rig.protection.room, *others]) < 0:
        return True
    return channel.unit == "K" and not others


def _why_too_hot(rig: Rig, celsius: float, working: list[float], other_limits: list[float]) -> str:
    reached = [*working, *(ROOM + heater.response.rise for heater in rig.heaters if heater.response)]
    if any(celsius - ROOM <= _HEADROOM * (t - ROOM) for t in (*reached, *other_limits)):
        return ""
    if reached:
        return (
            f"is far above the {max(reached):.0f} °C that this file expects at most, so it protects nothing"
        )
    return "is red heat, and nothing else in this file is so hot" if celsius > _GLOWING else ""


def _gains(rig: Rig) -> Doubts:
    heaters = {heater.name for heater in rig.heaters}
    for loop in rig.loops.values():
        channel = rig.channels[loop.channel]
        # A computed channel, such as a guard's imbalance, may well fall as the heater warms.
        rises_with_heat = _is_level(channel) and channel.device
        is_heater = loop.output in heaters or "heater" in loop.output.lower()
        if loop.gain and loop.gain < 0 and is_heater and rises_with_heat:
            cause = (
                f"is negative, as for cooling, so {loop.output} would heat more as {channel.name} gets hotter"
            )
            yield ("loops", loop.name, "gain"), f"{cause}; did you mean {-100 * loop.gain:g}?"


def _geometry(method: Method) -> Doubts:
    if method.kind not in _TUBES:
        return
    given = {key: value for key, value in method if isinstance(value, Measured)}
    diameters = {key: size.value for key, size in given.items() if key.endswith("diameter")}
    for key, size in given.items():
        if (key in diameters or key == "length") and size.u > size.value / 2:
            yield (
                ("method", key),
                f"{_length(size.value)} ± {_length(size.u)} is hardly known; check the units",
            )
    odd = [key for key, size in diameters.items() if not _NARROWEST_TUBE <= size <= _WIDEST_TUBE]
    for key in odd:
        yield ("method", key), f"{_length(diameters[key])} is unlikely for a diameter; check its unit"
    if method.kind == "duct" and not odd and diameters["outer_diameter"] > 3 * diameters["inner_diameter"]:
        yield (
            ("method", "outer_diameter"),
            "makes the wall thicker than the bore is wide; check both diameters",
        )
    if "length" in given:
        length, narrowest = given["length"].value, min(diameters.values(), default=0.0)
        if length < narrowest and not odd:
            cause = f"is less than the diameter of {_length(narrowest)}"
            yield ("method", "length"), f"{_length(length)} {cause}; check its unit"
        elif not _SHORTEST_TUBE <= length <= _LONGEST_TUBE:
            yield ("method", "length"), f"{_length(length)} is unlikely for a test section; check its unit"


def _length(metres: float) -> str:
    return f"{metres:g} m" if metres >= 1 else f"{1000 * metres:g} mm"


def _room_air(method: Method) -> Doubts:
    if method.kind != "duct":
        return
    pressure, humidity = dict(method)["pressure"], dict(method)["humidity"]
    if isinstance(pressure, Measured) and not _BAROMETER[0] <= pressure.value <= _BAROMETER[1]:
        cause = "is no barometric pressure; check its unit, and abs or gauge"
        yield ("method", "pressure"), f"{pressure.value / 100:g} hPa abs {cause}"
    if isinstance(humidity, Measured) and 0 < humidity.value < _DRIEST_ROOM:
        cause = f'is drier than any room; did you mean "{1e4 * humidity.value:g} %"?'
        yield ("method", "humidity"), f"{100 * humidity.value:g} % {cause}"


def _polynomials(bench: Bench) -> Doubts:
    """A decimal comma in any other list makes it too long, which is an error."""
    names = [
        name for name, chain in bench.chains.items() if chain.calibration and chain.calibration.polynomial
    ]
    if not names:
        return
    lines, texts = Lines(bench.rig.text), bench.rig.text.split("\n")
    for name in names:
        key = ("channels", name, "calibration", "polynomial")
        if remedy := decimal_comma_in_list(texts[lines.find(key) - 1], "polynomial"):
            yield key, remedy
