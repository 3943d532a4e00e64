"""`make bench`: every figure of docs/performance.md. Name parts to run only those."""

import sys

from tests.benchmarks import boosted, deciding, history, peers, scale, soak, tables, timing

PARTS = {
    "peers": peers.compare,
    "scale": scale.channels,
    "memory": scale.memory,
    "ticks": timing.ticks,
    "boosted": boosted.ticks,
    "trip": timing.trip,
    "command": timing.command,
    "start": timing.start,
    "week": soak.week,
    "backlog": soak.backlog,
    "page": soak.page,
    "serve": history.serve,
    "lab": scale.laboratory,
    "readings": tables.readings,
    "simulate": deciding.simulate,
    "protection": deciding.protection,
}

for name in sys.argv[1:] or PARTS:
    print(f"== {name}", flush=True)
    PARTS[name]()
