"""rigdaq grafana"""

import json
from argparse import Namespace

from rigdaq.cli.output import print_json, warn
from rigdaq.loading import load_bench
from rigdaq.publish.influx.grafana import provisioning
from rigdaq.publish.influx.grafana_source import USUAL_SERVER


def execute(arguments: Namespace) -> int:
    rig = load_bench(arguments.rig).rig
    influx = rig.influx or USUAL_SERVER
    if rig.influx is None:
        warn(
            [
                f"{arguments.rig} has no [influx], so this assumes the database {influx.database} at {influx.url}"
            ]
        )
    written, needs_restart = [], False
    for name, content in provisioning(rig, influx, arguments.rig.parent).items():
        path = arguments.output / name
        encoded = (json.dumps(content, indent=2, ensure_ascii=False) + "\n").encode()  # JSON is YAML too
        if name.startswith("provisioning/") and not (path.exists() and path.read_bytes() == encoded):
            needs_restart = True
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(encoded)
        written.append(str(path))
    print_json({"files": written}) if arguments.json else print("\n".join(written))
    if variable := influx.token_env or influx.password_env:
        warn([f"Grafana needs {variable} in its environment; with Compose, put it in grafana/secrets.env"])
    if needs_restart:
        restart = "docker compose up -d --force-recreate grafana"
        warn([f"Grafana reads a new data source only as it starts; if it runs, restart it ({restart})"])
    return 0
