"""What the daemon costs: 1,000 channels on ten devices, with the journal, both publishers and the detector."""

import random
import tempfile
import time
from pathlib import Path

from rigdaq_simulators.devices.modbus import Unit
from tests.support.runs import Units, running, served_rig, stored
from tests.support.servers import Influxd, Mosquitto, wait_for

DEVICES, CHANNELS, SECONDS = 10, 100, 30


def rig_text(influx, broker):
    text = f'[rig]\nname = "cost"\n[influx]\nurl = "{influx.url}"\ndatabase = "lab"\n[mqtt]\nurl = "{broker.url}"\n'
    for device in range(DEVICES):
        text += f'[devices.d{device}]\ndriver = "modbus"\nurl = "tcp://127.0.0.1:{5020 + device}"\n'
        for address in range(CHANNELS):
            text += f'[channels.d{device}r{address}]\ndevice = "d{device}"\naddress = {address}\nscale = 0.01\nunit = "°C"\n'
    return text + '[steady]\nwindow = "12 s"\nband = "0.001 K"\n'


def cpu_seconds(pid):
    return (
        sum(int(path.read_text().split()[0]) for path in Path(f"/proc/{pid}/task").glob("*/schedstat")) / 1e9
    )


def peak_mib(pid):
    return int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


def main():
    registers = dict.fromkeys(range(CHANNELS), lambda: random.randrange(2000, 2100))
    units = Units({5020 + device: {1: Unit(holding=registers)} for device in range(DEVICES)})
    with (
        tempfile.TemporaryDirectory() as name,
        Influxd(Path(name)) as influx,
        Mosquitto(Path(name)) as broker,
        served_rig(units, rig_text(influx, broker), name) as rig,
        running("run", rig) as daemon,
    ):
        wait_for(lambda: "started" in daemon.log.read_text())
        time.sleep(5)
        before = cpu_seconds(daemon.pid)
        time.sleep(SECONDS)
        share, peak = (cpu_seconds(daemon.pid) - before) / SECONDS, peak_mib(daemon.pid)
        daemon.terminate()
        daemon.wait()
        frames = len(stored(Path(name) / "rigdaq-data").rows)
        delivered = len(influx.query("SELECT d9r99 FROM readings", "lab"))
    print(f"{share:.2%} of a core, {peak:.0f} MiB; {frames} frames journalled, {delivered} in InfluxDB")


if __name__ == "__main__":
    main()
