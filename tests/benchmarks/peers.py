"""1,000 registers on ten units at 1 s: rigdaq beside collectd, modpoll and a bare pymodbus loop."""

import re
import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from urllib.parse import urlsplit

from tests.benchmarks.workload import (
    GUARDED_HEATER,
    RESTLESS,
    Registers,
    cost,
    port_of,
    sinks,
    stored_samples,
)
from tests.support.runs import RIGDAQ, served_rig
from tests.support.servers import wait_for

ROUNDS, SETTLING, SECONDS = 3, 30, 30  # by the end of the settling, the estimator has made its models
MODPOLL = Path(sys.prefix) / "modpoll"  # it pins an older pymodbus, so it gets an environment of its own
FLOOR = """
import asyncio, sys, time
from pymodbus.client import AsyncModbusTcpClient
async def main(port, units, period):
    async with AsyncModbusTcpClient("127.0.0.1", port=port) as client:
        while True:
            print(sum([len((await client.read_holding_registers(0, count=100, device_id=unit)).registers) for unit in range(1, units + 1)]), flush=True)
            await asyncio.sleep(period - time.monotonic() % period)
asyncio.run(main(int(sys.argv[1]), int(sys.argv[2]), float(sys.argv[3])))
"""


def rigdaq(folder, port, influx, broker):
    return (
        [RIGDAQ, "run", folder / "rig.toml"],
        lambda: (
            sum(
                sum(v is not None for v in row.values()) - 2
                for row in influx.query("SELECT * FROM readings", "lab")
            )
            if stored_samples(influx)
            else 0
        ),
    )


def collectd(folder, port, influx, broker):
    data = "".join(
        f'<Data "r{n}">\nRegisterBase {n}\nRegisterType Uint16\nRegisterCmd ReadHolding\nType gauge\nInstance "r{n}"\n</Data>\n'
        for n in range(100)
    )
    collect = "".join(f'Collect "r{n}"\n' for n in range(100))
    units = "".join(f'<Slave {unit}>\nInstance "u{unit}"\n{collect}</Slave>\n' for unit in range(1, 11))
    (folder / "collectd.conf").write_text(
        f'Hostname "bench"\nFQDNLookup false\nInterval 1\nBaseDir "{folder}"\nPIDFile "{folder}/pid"\nTypesDB "/usr/share/collectd/types.db"\n'
        f'LoadPlugin modbus\nLoadPlugin csv\n<Plugin csv>\nDataDir "{folder}/csv"\n</Plugin>\n'
        f'<Plugin modbus>\n{data}<Host "bench">\nAddress "127.0.0.1"\nPort "{port}"\nInterval 1\n{units}</Host>\n</Plugin>\n'
    )
    return ["/usr/sbin/collectd", "-f", "-C", folder / "collectd.conf"], lambda: sum(
        p.read_text().count("\n") - 1 for p in folder.glob("csv/*/*/*")
    )


def modpoll(folder, port, influx, broker):
    references = "".join(f"ref,r{n},{n},uint16,r\n" for n in range(100))
    (folder / "modpoll.csv").write_text(
        "".join(
            f"device,u{unit},{unit}\npoll,holding_register,0,100,BE_BE\n{references}" for unit in range(1, 11)
        )
    )
    flags = f"--tcp 127.0.0.1 --tcp-port {port} --rate 1 --interval 0 --mqtt-host 127.0.0.1 --mqtt-port {urlsplit(broker.url).port}"
    command = [
        MODPOLL / "bin" / "modpoll",
        "-d",
        "-f",
        folder / "modpoll.csv",
        *flags.split(),
        "--mqtt-version",
        "5.0",
        "--loglevel",
        "ERROR",
    ]
    return command, lambda: len(re.findall(r'"r\d+"', (folder / "heard").read_text()))


def floor(folder, port, influx, broker):
    return [sys.executable, "-c", FLOOR, str(port), "10", "1"], lambda: sum(
        map(int, (folder / "printed").read_text().split())
    )


def measure(contender):
    server = Registers(10, 100)
    with (
        sinks() as (folder, influx, broker),
        served_rig(server, server.rig(influx, broker, steady=RESTLESS) + GUARDED_HEATER, folder) as rig,
    ):
        command, count = contender(folder, port_of(rig), influx, broker)
        listen = ["mosquitto_sub", "-h", "127.0.0.1", "-p", str(urlsplit(broker.url).port), "-t", "#"]
        with (
            (folder / "heard").open("w") as heard,
            (folder / "printed").open("w") as printed,
            subprocess.Popen(listen, stdout=heard) as listener,
        ):
            with subprocess.Popen(command, stdout=printed, stderr=subprocess.DEVNULL) as process:
                wait_for(lambda: len(server.polled) > SETTLING, 60)
                time.sleep(0.5)  # between two polls
                share, peak = cost(process.pid, SECONDS)
                process.terminate()
            listener.terminate()
        return share, peak, count() / 1000 / len(server.polled)


def compare():
    if not (MODPOLL / "bin" / "modpoll").exists():
        subprocess.run([sys.executable, "-m", "venv", MODPOLL], check=True)
        subprocess.run([MODPOLL / "bin" / "pip", "install", "--quiet", "modpoll==1.6.0"], check=True)
    runs = {contender: [] for contender in (rigdaq, collectd, modpoll, floor)}
    for _ in range(ROUNDS):
        for contender, found in runs.items():
            found.append(measure(contender))
    lighter = min(median(share for share, _, _ in runs[peer]) for peer in (collectd, modpoll))
    for contender, found in runs.items():
        shares, peaks, delivered = zip(*found, strict=True)
        print(
            f"{contender.__name__:9} {median(shares):.2%} of a core ({min(shares):.2%} to {max(shares):.2%}), "
            f"{median(shares) / lighter:.2f} of the lighter peer, {max(peaks):.0f} MiB, {min(delivered):.0%} of what it read was delivered"
        )
