"""rigdaq grafana"""

import json
from argparse import Namespace

from rigdaq.cli.output import print_json, warn
from rigdaq.loading import load_bench
from rigdaq.publish.influx.grafana import provisioning
from rigdaq.rig.servers import Influx

_USUAL = {"url": "http://127.0.0.1:8086", "database": "lab"}


def execute(arguments: Namespace) -> int:
    rig = load_bench(arguments.rig).rig
    if rig.influx is None:
        warn(
            [
                f"{arguments.rig} has no [influx], so this assumes the database {_USUAL['database']} at {_USUAL['url']}"
            ]
        )
    written = []
    for name, content in provisioning(rig, rig.influx or Influx.model_validate(_USUAL)).items():
        path = arguments.output / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(
            json.dumps(content, indent=2, ensure_ascii=False) + "\n", encoding="utf-8"
        )  # JSON is YAML too
        written.append(str(path))
    print_json({"files": written}) if arguments.json else print("\n".join(written))
    return 0
