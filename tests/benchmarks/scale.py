"""Many channels in one daemon, and many daemons on one broker and one database."""

import time
from contextlib import ExitStack

from tests.benchmarks.workload import (
    GUARDED_HEATER,
    RESTLESS,
    Registers,
    cost,
    mebibytes,
    sinks,
    stored_samples,
)
from tests.support.runs import running, served_rig, stored
from tests.support.servers import Subscriber, wait_for
from tests.support.webhook import Webhook


def channels():
    for units, period in ((1, 1.0), (10, 1.0), (100, 1.0), (1, 0.1)):
        server = Registers(units, 100)
        with sinks() as (folder, influx, broker):
            text = server.rig(influx, broker, period, steady=RESTLESS)
            with served_rig(server, text, folder) as rig, running("run", rig) as daemon:
                wait_for(lambda server=server, period=period: len(server.polled) > 14 / period, 60)
                share, peak = cost(daemon.pid, 60)
                daemon.terminate()
                daemon.wait()
            rows, delivered = stored(folder / "rigdaq-data").rows, stored_samples(influx)
        whole = {round(row.frame.elapsed / period) for row in rows if not row.frame.quality.any()}
        due = range(round(rows[-1].frame.elapsed / period) + 1)
        print(
            f"{units * 100} channels at {period} s: {share:.2%} of a core, {peak:.0f} MiB; "
            f"of {len(due)} ticks {delivered} are in InfluxDB, and these missed or spoilt: {sorted(set(due) - whole)}"
        )


def memory():
    """The other ways to run 1,000 channels. A plain web server stands in for InfluxDB 2.x."""
    for version, page in ((2, False), (1, True), (2, True)):
        server = Registers(10, 100)
        with sinks() as (folder, influx, broker), Webhook(204) as bucket:
            text = server.rig(influx if version == 1 else None, broker, steady=RESTLESS) + GUARDED_HEATER
            text += f'[influx]\nurl = "{bucket.url}"\norg = "o"\nbucket = "b"\n' * (version == 2)
            text += '[web]\nlisten = "127.0.0.1:0"\n' * page
            with served_rig(server, text, folder) as rig, running("run", rig) as daemon:
                wait_for(lambda server=server: len(server.polled) > 30, 60)
                assert (
                    any(b"u10r99=" in post for post in bucket.posts)
                    if version == 2
                    else stored_samples(influx)
                )
                print(f"InfluxDB {version}.x{' and the page' * page}: {mebibytes(daemon.pid):.0f} MiB")


def laboratory(count=20):
    with sinks() as (folder, influx, broker), Subscriber(broker) as heard, ExitStack() as stack:
        daemons = {}
        for number in range(count):
            server, own = Registers(1, 50), folder / f"rig{number}"
            own.mkdir()
            rig = stack.enter_context(served_rig(server, server.rig(influx, broker, name=own.name), own))
            daemons[own] = stack.enter_context(running("run", rig))
            wait_for(lambda server=server: len(server.polled) > 1)
        began = time.monotonic()
        share, _ = cost(influx._process.pid, 20)
        print(
            f"influxd took {share:.1%} of a core for {count * 50} values a second over {time.monotonic() - began:.0f} s"
        )
        for daemon in daemons.values():
            daemon.terminate()
        for daemon in daemons.values():
            daemon.wait()
        runs = {own.name: stored(own / "rigdaq-data") for own in daemons}
        samples = sum(not row.frame.quality[0] for run in runs.values() for row in run.rows)
        print(
            f"{count} daemons: {samples} samples journalled, {sum(stored_samples(influx, rig=name) for name in runs)} in InfluxDB"
        )
        print(
            f"{sum(len(run.rows) for run in runs.values())} frames, {len(heard.payloads('readings'))} by MQTT; ",
            end="",
        )
        print(
            f"{sum(len(run.events) for run in runs.values())} events, {len(heard.payloads('events'))} by MQTT"
        )
