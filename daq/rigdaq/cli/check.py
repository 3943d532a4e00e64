"""rigdaq check"""

import os
from argparse import Namespace
from collections.abc import Sized

from rigdaq.base.errors import InputError
from rigdaq.cli.output import print_json, warn
from rigdaq.loading import load_bench
from rigdaq.loading.implausible import implausible
from rigdaq.publish.alert_delivery import check_destinations
from rigdaq.publish.alerts import destinations
from rigdaq.publish.heartbeat import heartbeat_address
from rigdaq.rig.alert_secrets import looks_secret
from rigdaq.rig.document import Document


def execute(arguments: Namespace) -> int:
    try:
        bench = load_bench(arguments.rig)
    except InputError as error:
        if arguments.json:
            print_json({"ok": False, "errors": str(error).split("\n"), "warnings": []})
        raise
    rig = bench.rig
    if rig.alerts:
        check_destinations(destinations(rig.alerts.model_copy(update=_unless_unset(rig.alerts.urls_env))))
    advice = [*bench.advice, *implausible(bench)]
    if rig.alerts:
        if os.environ.get(rig.alerts.heartbeat_env or ""):
            heartbeat_address(rig.alerts)
        advice += [
            (("alerts", "urls"), f"address {number} seems to hold a secret; give it through urls_env")
            for number, url in enumerate(rig.alerts.urls, 1)
            if looks_secret(url)
        ]
    warnings = [*bench.warnings, *Document(rig.text, rig.path).render(advice)]
    warn(warnings)
    parts: dict[str, Sized] = {
        "device": bench.drivers,
        "channel": rig.channels,
        "output": rig.outputs,
        "limit": rig.limits,
        "point": rig.points,
    }
    if arguments.json:
        print_json({"ok": True, "errors": [], "warnings": warnings})
    else:
        counts = [f"{len(items)} {noun}{'s' * (len(items) != 1)}" for noun, items in parts.items()]
        print(f"{arguments.rig}: ok; {', '.join(counts)}")
        if rig.heaters:
            print(f"guarded as heaters: {', '.join(heater.name for heater in rig.heaters)}")
    return 0


def _unless_unset(variable: str | None) -> dict[str, None]:
    """A secret may be set only for the service."""
    return {} if variable and os.environ.get(variable) else {"urls_env": None}
