"""rigdaq calibrate. It only reads."""

import asyncio
import json
import sys
from argparse import Namespace
from dataclasses import asdict

from rigdaq import units
from rigdaq.analysis.sensor_matching import match
from rigdaq.base.errors import InputError, Refused, hint
from rigdaq.cli.output import print_json, warn
from rigdaq.cli.stored import find_site
from rigdaq.commands.local_socket import has_daemon
from rigdaq.daemon.standalone import record
from rigdaq.loading import load_bench
from rigdaq.rig.quantities import parse_amount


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
    matches = match(bench, asyncio.run(record(bench, arguments.duration, warn)), group, reference)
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
