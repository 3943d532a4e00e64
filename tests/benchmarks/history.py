"""`rigdaq serve` draws a week of 50 channels."""

import os
import re
import tempfile
import time

from tests.benchmarks.tables import write_journal
from tests.benchmarks.workload import cpu_seconds, mebibytes
from tests.support.browser import chromium
from tests.support.runs import running
from tests.support.servers import wait_for

WEEK = 7 * 86_400
# Answers once the frame that holds all the lines has been painted.
_UNTIL_DRAWN = """
const done = arguments[0];
const look = () => document.querySelectorAll('.legend button').length >= 50 ? setTimeout(done) : requestAnimationFrame(look);
requestAnimationFrame(look);
"""


def serve():
    with tempfile.TemporaryDirectory() as folder:
        rig = write_journal(folder, WEEK)
        with (
            running("serve", rig, "--data", folder, "--listen", "127.0.0.1:0") as server,
            chromium() as browser,
        ):
            url = wait_for(lambda: re.search(r"http://\S+", server.log.read_text()))[0]
            browser.get(url)
            for view, query in (
                ("the week", ""),
                ("the week again", ""),
                ("one hour", "&from=300000&to=303600"),
            ):
                began, used = time.monotonic(), cpu_seconds(server.pid)
                browser.get(f"{url}history?run=1{query}")
                browser.execute_async_script(_UNTIL_DRAWN)
                took, used = time.monotonic() - began, cpu_seconds(server.pid) - used
                print(f"{view}: drawn after {took:.2f} s; the server worked for {used:.2f} s")
            print(f"the server's peak: {mebibytes(server.pid):.0f} MiB; load {os.getloadavg()[0]:.1f}")
