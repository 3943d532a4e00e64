"""Time and memory to read a week of 1 s data on 20 channels, beside pandas.read_csv.

    python tests/benchmarks/logs.py [ROWS [DIALECT ...]]

Each reading runs in a process of its own. Times are processor time.
"""

import subprocess
import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

START = datetime.fromisoformat("2024-05-01")
DIALECTS = {  # time, separator, decimal mark, rows between bad ones
    "seconds": (str, ",", ".", 0),
    "iso": (lambda s: f"{START + timedelta(seconds=s):%Y-%m-%dT%H:%M:%S}.000+02:00", ",", ".", 0),
    "day-first": (lambda s: f"{START + timedelta(seconds=s):%d.%m.%Y %H:%M:%S}", ";", ",", 0),
    "bad-rows": (lambda s: f"{START + timedelta(seconds=s):%d.%m.%Y %H:%M:%S}", ";", ",", 20_000),
}
STEADY = """import contextlib, io
from rigdaq.cli.main import main
with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
    main(["steady", str(path)])"""
MEASURE = """
import re, sys, time, pathlib
{0}
path = pathlib.Path(sys.argv[1])
start = time.process_time()
{1}
print(time.process_time() - start, re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def write(path, rows, stamp, separator, decimal, bad_every):
    noise = np.random.default_rng(1).normal(50, 0.03, (5000, 20))
    readings = [separator.join(f"{value:.3f}" for value in row).replace(".", decimal) for row in noise]
    with path.open("w", encoding="utf-8") as file:
        print("time", *(f"T{n} [°C]" for n in range(20)), sep=separator, file=file)
        for row in range(rows):
            cells = readings[row % len(readings)]
            if bad_every and row % bad_every == bad_every - 1:
                cells = cells[:30] if row // bad_every % 2 else "OVER" + cells[cells.index(separator) :]
            file.write(f"{stamp(row)}{separator}{cells}\n")


def measure(path, imports, call):
    command = [sys.executable, "-W", "ignore", "-c", MEASURE.format(imports, call), path]
    seconds, kibibytes = subprocess.check_output(command).split()
    return float(seconds), int(kibibytes) / 1024


def whole_process(path, code):
    return measure(path, "", code)


def main(rows="600000", *names):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "log.csv"
        for name in names or DIALECTS:
            _, separator, decimal, _ = DIALECTS[name]
            write(path, int(rows), *DIALECTS[name])
            ours, memory = measure(
                path, "import pandas; from rigdaq.logs.reader import read_log", "read_log(path)"
            )
            theirs, _ = measure(
                path, "import pandas", f"pandas.read_csv(path, sep={separator!r}, decimal={decimal!r})"
            )
            (whole, peak), (whole_pandas, _) = (
                whole_process(path, code)
                for code in (
                    STEADY,
                    f"import pandas; pandas.read_csv(path, sep={separator!r}, decimal={decimal!r})",
                )
            )
            print(
                f"{name:10} reading {ours:.2f} s, {memory:.0f} MiB; pandas {theirs:.2f} s; ratio {ours / theirs:.2f}"
            )
            print(
                f"{'':10} with imports: rigdaq steady {whole:.2f} s, {peak:.0f} MiB; pandas {whole_pandas:.2f} s; ratio {whole / whole_pandas:.2f}"
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
