"""rigdaq probe. It never switches an output."""

import asyncio
import json
import sys
from argparse import Namespace
from contextlib import suppress
from typing import Any

from rigdaq.acquisition.driver import DeviceError
from rigdaq.acquisition.frame import Frame, Quality
from rigdaq.cli.output import print_json, table_lines, warn
from rigdaq.errors import InputError, hint
from rigdaq.hardware import Hardware
from rigdaq.loading import Bench, load_bench
from rigdaq.rig.rig import Channel


def execute(arguments: Namespace) -> int:
    bench = load_bench(arguments.rig, live=True)
    warn(bench.warnings)
    for name in arguments.channels or ():
        if name not in bench.rig.channels:
            raise InputError(f'--channels: there is no "{name}"{hint(name, bench.rig.channels)}')
    shown = [bench.rig.channels[name] for name in arguments.channels or bench.rig.channels]
    with suppress(KeyboardInterrupt):
        asyncio.run(_probe(bench, shown, arguments))
    return 0


async def _probe(bench: Bench, shown: list[Channel], arguments: Namespace) -> None:
    redraw = arguments.watch and sys.stdout.isatty() and not arguments.json
    async with Hardware(bench, lambda notice: None if redraw else warn([notice.message])) as hardware:
        if arguments.raw:
            await _show_raw(hardware, shown, arguments.json)
        elif not arguments.watch:
            readings = _readings(bench, shown, await hardware.probe())
            print_json(readings) if arguments.json else print(_table(shown, readings))
        else:
            async for frame in hardware.watch():
                readings = _readings(bench, shown, frame)
                lost = "".join(
                    f"\n{name}: {link.trouble}" for name, link in hardware.links.items() if link.trouble
                )
                text = json.dumps(readings) if arguments.json else f"{_table(shown, readings)}{lost}\n"
                print("\x1b[H\x1b[J" * redraw + text, flush=True)


def _readings(bench: Bench, shown: list[Channel], frame: Frame) -> dict[str, Any]:
    return {
        channel.name: frame.describe(bench.rig.index[channel.name], channel.unit, channel.device)
        for channel in shown
    }


def _table(shown: list[Channel], readings: dict[str, Any]) -> str:
    rows = [["channel", "value", "unit", "quality", "source"]]
    for channel in shown:
        reading = readings[channel.name]
        value = "" if reading["value"] is None else f"{reading['value']:.6g}"
        quality = reading["quality"] + (f", {reading['age']:g} s old" if reading.get("age") else "")
        rows.append(
            [
                channel.name,
                value,
                channel.unit,
                quality,
                ", ".join(filter(None, [channel.device, channel.address])),
            ]
        )
    return "\n".join(table_lines(rows, right=[1]))


async def _show_raw(hardware: Hardware, shown: list[Channel], as_json: bool) -> None:
    found = {}
    for channel in shown:
        if channel.device:
            link = hardware.links[channel.device]
            await link.open()  # a device that fails its profile's checks is what one most wants to look at
            try:
                found[channel.name] = await link.driver.inspect(channel.name) or await _undecoded(
                    hardware, channel
                )
            except DeviceError as error:
                found[channel.name] = {"error": str(error)}
    if as_json:
        print_json(found)
        return
    for name, views in found.items():
        print("\n".join(table_lines([[name, ""], *views.items()])), end="\n\n")


async def _undecoded(hardware: Hardware, channel: Channel) -> dict[str, str]:
    link = hardware.links[channel.device or ""]
    reading, place = await link.call(link.driver.read), list(link.driver.inputs).index(channel.name)
    value = f"{reading.values[place]:.8g} {link.driver.inputs[channel.name].unit or ''}".strip()
    return {
        "address": channel.address,
        "delivered": Quality(reading.quality[place]).label if reading.quality[place] else value,
    }
