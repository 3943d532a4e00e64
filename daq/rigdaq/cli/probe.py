"""rigdaq probe. It never switches an output."""

import asyncio
import json
import sys
import time
from argparse import Namespace
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from rigdaq.acquisition.driver import DeviceError
from rigdaq.acquisition.frame import Frame, Quality
from rigdaq.base.errors import InputError, Refused, hint
from rigdaq.cli.output import print_json, table_lines, warn
from rigdaq.cli.stored import find_site
from rigdaq.commands.local_socket import has_daemon, send
from rigdaq.daemon.hardware import Hardware
from rigdaq.loading import Bench, load_bench
from rigdaq.rig.rig import Channel
from rigdaq.service.paths import BenchPaths


def execute(arguments: Namespace) -> int:
    bench = load_bench(arguments.rig, live=True)
    warn(bench.warnings)
    for name in arguments.channels or ():
        if name not in bench.rig.channels:
            raise InputError(f'--channels: there is no "{name}"{hint(name, bench.rig.channels)}')
    shown = [bench.rig.channels[name] for name in arguments.channels or bench.rig.channels]
    site = find_site(arguments)
    with suppress(KeyboardInterrupt):
        if has_daemon(site):
            _relay(site, shown, arguments)
        else:
            asyncio.run(_probe(bench, shown, arguments))
    return 0


async def _probe(bench: Bench, shown: list[Channel], arguments: Namespace) -> None:
    quiet = _redraws(arguments)
    async with Hardware(bench, lambda notice: None if quiet else warn([notice.message])) as hardware:
        if arguments.raw:
            await _show_raw(hardware, shown, arguments.json)
        elif not arguments.watch:
            _show(shown, _readings(bench, shown, await hardware.probe()), {}, arguments)
        else:
            async for frame in hardware.watch():
                troubles = {name: link.trouble for name, link in hardware.links.items()}
                _show(shown, _readings(bench, shown, frame), troubles, arguments)


def _relay(site: BenchPaths, shown: list[Channel], arguments: Namespace) -> None:
    """The readings of the daemon that holds the devices."""
    running = f"a daemon is running {site.name}"
    if arguments.raw:
        raise Refused(f"{running}, and a second reader could upset its devices; stop it first")
    warn([f"{running}, so these are its readings, by the rig file as it was when it started"])
    while True:
        status = send(site, "status")
        if not status["ok"]:
            raise Refused(status["message"])
        if status["time"]:
            if absent := [channel.name for channel in shown if channel.name not in status["channels"]]:
                raise Refused(f"{running} without {absent[0]}; stop it first")
            readings = {channel.name: _as_read(status["channels"][channel.name]) for channel in shown}
            _show(shown, readings, {name: d["reason"] for name, d in status["devices"].items()}, arguments)
            if not arguments.watch:
                return
        time.sleep(min(status["period"], 1))


def _redraws(arguments: Namespace) -> bool:
    return bool(arguments.watch and sys.stdout.isatty() and not arguments.json)


def _show(
    shown: list[Channel], readings: dict[str, Any], troubles: dict[str, str], arguments: Namespace
) -> None:
    if arguments.json:
        print(json.dumps(readings), flush=True) if arguments.watch else print_json(readings)
    else:
        lost = "".join(f"\n{name}: {trouble}" for name, trouble in troubles.items() if trouble)
        start, end = "\x1b[H\x1b[J" * _redraws(arguments), "\n" * arguments.watch
        print(f"{start}{_table(shown, readings)}{lost}{end}", flush=True)
    if arguments.strict and (bad := [name for name, reading in readings.items() if reading["value"] is None]):
        raise Refused(f"no good reading of {', '.join(bad)}")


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
    found = {channel.name: await _inspect(hardware, channel) for channel in shown if channel.device}
    if as_json:
        print_json(found)
        return
    for name, views in found.items():
        print("\n".join(table_lines([[name, ""], *views.items()])), end="\n\n")


async def _inspect(hardware: Hardware, channel: Channel) -> dict[str, str]:
    link = hardware.links[channel.device or ""]
    failure = await link.open()
    # A device that answers but fails its profile's checks is what one most wants to look at.
    if failure and failure.quality == Quality.OFFLINE:
        return {"error": str(failure)}
    try:
        return await link.driver.inspect(channel.name) or await _undecoded(hardware, channel)
    except DeviceError as error:
        return {"error": str(error)}


async def _undecoded(hardware: Hardware, channel: Channel) -> dict[str, str]:
    link = hardware.links[channel.device or ""]
    reading, place = await link.call(link.driver.read), list(link.driver.inputs).index(channel.name)
    value = f"{reading.values[place]:.8g} {link.driver.inputs[channel.name].unit or ''}".strip()
    return {
        "address": channel.address,
        "delivered": Quality(reading.quality[place]).label if reading.quality[place] else value,
    }


def _as_read(reading: Mapping[str, Any]) -> dict[str, Any]:
    """A daemon also says where a channel is heading, which a probe cannot know."""
    return {key: value for key, value in reading.items() if key != "final"}
