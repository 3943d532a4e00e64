"""rigdaq calibrate. It only reads."""

import asyncio
import json
import sys
from argparse import Namespace
from dataclasses import asdict

from rigdaq.acquisition.frame import Recording
from rigdaq.cli.output import print_json, warn
from rigdaq.cli.stored import find_site
from rigdaq.errors import InputError, Refused, hint
from rigdaq.hardware import Hardware
from rigdaq.loading import Bench, load_bench
from rigdaq.rig import units
from rigdaq.rig.quantities import parse_amount
from rigdaq.service.local_socket import has_daemon
from rigdaq.soak import match


def execute(arguments: Namespace) -> int:
    bench = load_bench(arguments.rig, live=True)
    channels = bench.rig.channels
    sensors = [name for name, channel in channels.items() if channel.device and channel.is_temperature]
    reference = _reference(arguments.reference, sensors)
    named = arguments.channels or [name for name in sensors if channels[name].unit] or sensors
    group = [name for name in dict.fromkeys(named) if name != reference]
    for name in group:
        if name not in sensors:
            raise InputError(
                f'--channels: "{name}" is no temperature sensor of this rig{hint(name, sensors)}'
            )
    if len(group) < (2 if reference is None else 1):
        raise InputError("matching needs two sensors, or one and a --reference")
    if has_daemon(find_site(arguments)):
        raise Refused(
            f"a daemon is running {bench.rig.name}, and a second reader could upset its devices; stop it first"
        )
    print(f"reading {len(group)} sensors for {units.show_duration(arguments.duration)}", file=sys.stderr)
    matches = match(bench, asyncio.run(_record(bench, arguments.duration)), group, reference)
    warn(found.warning for found in matches.values() if found.warning)
    if arguments.json:
        print_json({name: asdict(found) | {"unit": channels[name].unit} for name, found in matches.items()})
        return 0
    print(f"# Matched to {arguments.reference or 'their mean'}. Put each offset into its channel's table.")
    for name, found in matches.items():
        key = name if name.isascii() and name.isidentifier() else json.dumps(name, ensure_ascii=False)
        spread = channels[name].show_difference(found.u)
        print(f"\n[channels.{key}]\ncalibration = {{ offset = {found.offset:.3f} }}  # ± {spread}")
    return 0


def _reference(given: str | None, sensors: list[str]) -> str | float | None:
    if given is None or given in sensors:
        return given
    try:
        return parse_amount(given).reading_in(units.CELSIUS)
    except ValueError:
        raise InputError(
            f'--reference: "{given}" is no sensor and no temperature{hint(given, sensors)}'
        ) from None


async def _record(bench: Bench, seconds: float) -> Recording:
    frames = []
    async with Hardware(bench, lambda notice: warn([notice.message])) as hardware:
        async for frame in hardware.watch():
            frames.append(frame)
            if frame.elapsed >= seconds:
                break
    return Recording.of(list(bench.rig.channels), frames)
