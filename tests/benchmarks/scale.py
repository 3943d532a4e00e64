"""Many channels in one daemon, and many daemons on one broker and one database."""

import time
from contextlib import ExitStack

from tests.benchmarks.workload import Registers, cost, sinks, stored_samples
from tests.support.runs import running, served_rig, stored
from tests.support.servers import Subscriber, wait_for


def channels():
    for units, registers, period in ((1, 100, 1.0), (10, 100, 1.0), (100, 100, 1.0), (1, 100, 0.1)):
        server = Registers(units, registers)
        with sinks() as (folder, influx, broker):
            text = server.rig(influx, broker, period) + '[steady]\nwindow = "12 s"\nband = "0.001 K"'
            with served_rig(server, text, folder) as rig, running("run", rig) as daemon:
                wait_for(lambda server=server, period=period: len(server.polled) > 5 / period)
                share, peak = cost(daemon.pid, 15)
                daemon.terminate()
                daemon.wait()
            rows, delivered = stored(folder / "rigdaq-data").rows, stored_samples(influx)
        missed = round(rows[-1].frame.elapsed / period) + 1 - sum(not row.frame.quality.any() for row in rows)
        print(
            f"{units * registers} channels at {period} s: {share:.2%} of a core, {peak:.0f} MiB, {missed} of {len(rows)} ticks missed or spoilt, {delivered} in InfluxDB"
        )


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
