"""rigdaq calibrate. It switches no output."""

import asyncio
import json
import sys
from argparse import Namespace
from dataclasses import asdict

from rigdaq import units
from rigdaq.analysis.sensor_matching import Match, match
from rigdaq.base.errors import InputError, Refused, RigdaqError, hint
from rigdaq.cli.output import print_json, warn
from rigdaq.cli.stored import find_site
from rigdaq.commands.local_socket import has_daemon
from rigdaq.daemon.standalone import record
from rigdaq.loading import load_bench
from rigdaq.loading.editing import require_writable, write_keys
from rigdaq.rig.quantities import parse_amount
from rigdaq.rig.rig import Channel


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
    if arguments.write:
        require_writable(arguments.rig)
    if has_daemon(find_site(arguments)):
        raise Refused(
            f"a daemon is running {bench.rig.name}, and a second reader could upset its devices; stop it first"
        )
    print(f"reading {len(group)} sensors for {units.show_duration(arguments.duration)}", file=sys.stderr)
    matches = match(bench, asyncio.run(record(bench, arguments.duration, warn)), group, reference)
    warn(found.warning for found in matches.values() if found.warning)
    if arguments.json:
        print_json({name: asdict(found) | {"unit": channels[name].unit} for name, found in matches.items()})
    else:
        _print(arguments, matches, channels)
    if arguments.write:
        _write(arguments, matches)
    return 0


def _write(arguments: Namespace, matches: dict[str, Match]) -> None:
    """One stray sensor also moves the group's mean, so a doubt about any holds back all."""
    if doubtful := [name for name, found in matches.items() if found.warning]:
        raise RigdaqError(
            f"{arguments.rig} is left as it was, since {', '.join(doubtful)} did not match well"
        )
    write_keys(
        arguments.rig,
        {
            ("channels", name, "calibration", "offset"): round(found.offset, 3)
            for name, found in matches.items()
        },
    )
    print(f"wrote the offsets of {', '.join(matches)} into {arguments.rig}", file=sys.stderr)


def _print(arguments: Namespace, matches: dict[str, Match], channels: dict[str, Channel]) -> None:
    advice = "" if arguments.write else " Put each offset into its channel's table, or use --write."
    print(f"# Matched to {arguments.reference or 'their mean'}.{advice}")
    for name, found in matches.items():
        key = name if name.isascii() and name.isidentifier() else json.dumps(name, ensure_ascii=False)
        spread = channels[name].show_difference(found.u)
        print(f"\n[channels.{key}]\ncalibration = {{ offset = {found.offset:.3f} }}  # ± {spread}")


def _reference(given: str | None, sensors: list[str]) -> str | float | None:
    if given is None or given in sensors:
        return given
    try:
        return parse_amount(given).reading_in(units.CELSIUS)
    except ValueError:
        raise InputError(
            f'--reference: "{given}" is no sensor and no temperature{hint(given, sensors)}'
        ) from None
