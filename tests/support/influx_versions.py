"""A stand-in for the versions of InfluxDB that Debian lacks. It answers as their sources and manuals say."""

import json
import re
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from rigdaq.rig.servers import Influx
from tests.support.servers import HOST

VERSIONS = ("1.8", "2.7", "core-3.0", "core-3.4", "serverless")
COLUMNS = {"core-3.0": 500, "core-3.4": 500, "serverless": 200}
PASSING = [
    (400, {"code": "invalid", "message": "write buffer error: error from wal: wal is shutdown"}),
    (422, {"error": "Adding a new database would exceed limit of 5 databases"}),
    (400, {"code": "invalid", "message": "words that nobody has seen before"}),
    (422, {"code": "unprocessable entity", "message": "other such words"}),
    (429, {"code": "too many requests", "message": "org has exceeded limited_write plan limit"}),
    (500, {"error": "timeout"}),
    (503, {}),
]


class Versioned(ThreadingHTTPServer):
    def __init__(self, version):
        super().__init__((HOST, 0), _Handler)
        self.version = version
        self.points = {}  # the fields, by series and time
        self.columns = {}
        self.most_columns = COLUMNS.get(version, 10**6)
        self.oldest_ns = 0
        self.is_bad = lambda line: False
        self.trouble = lambda: None  # a passing answer, or "lost" for one that never arrives
        self.requests = []

    def settings(self, **keys):
        target = {"database": "lab"} if self.version == "1.8" else {"bucket": "lab", "org": "org"}
        return Influx(url=f"http://{HOST}:{self.server_port}", **target, **keys)

    def numbers(self, measurement="readings", field="n"):
        found = [
            fields.get(field) for (series, _), fields in self.points.items() if series.startswith(measurement)
        ]
        return sorted(int(float(number)) for number in found if number)

    def write(self, lines):
        faults = {line: fault for line in lines if (fault := self._fault(line))}
        is_atomic = self.version.startswith("core") or (self.version == "2.7" and "parse" in faults.values())
        for line in [] if faults and (is_atomic or "columns" in faults.values()) else lines:
            if line not in faults:
                series, fields, time_ns = _split(line)
                self.points.setdefault((series, time_ns), {}).update(fields)
                self.columns.setdefault(series.split(",")[0], set()).update(fields)
        if not faults:
            return 204, {}
        line, fault = next(iter(faults.items()))
        return self._refusal(fault, line, list(faults.values()).count("old"))

    def _fault(self, line):
        series, fields, time_ns = _split(line)
        columns = self.columns.get(series.split(",")[0], set()) | set(fields)
        if len(columns) + series.count("=") + 1 > self.most_columns:
            return "columns"
        if self.is_bad(line):
            return "parse"
        return "old" if time_ns < self.oldest_ns and not self.version.startswith("core") else None

    def _refusal(self, fault, line, old):
        beyond = f"partial write: points beyond retention policy dropped={old}"
        if self.version == "1.8":
            return 400, {
                "error": beyond if fault == "old" else f"partial write: unable to parse '{line}' dropped=0"
            }
        if self.version == "2.7":
            if fault == "old":
                return 422, {
                    "code": "unprocessable entity",
                    "message": f"failure writing points to database: {beyond}",
                }
            return 400, {"code": "invalid", "message": f"unable to parse '{line}': invalid number"}
        if self.version == "core-3.0":
            limit = "Update to schema would exceed number of columns per table limit of 499 columns"
            cause = limit if fault == "columns" else "No fields were provided"
            data = {"original_line": line, "line_number": 1, "error_message": cause}
            return 400, {"error": "parsing failed for write_lp endpoint", "data": data}
        if self.version == "core-3.4":
            return 400, {"code": "invalid", "message": "write buffer error: parsing for line protocol failed"}
        message = {
            "columns": "dml handler error: service limit reached: couldn't create columns in table `readings`",
            "old": "dml handler error: data in table readings is outside of the retention period",
            "parse": "partial write has occurred, errors encountered on line(s): error parsing line 1",
        }[fault]
        return 400, {"code": "invalid", "message": message}


def _split(line):
    series, rest = re.split(r"(?<!\\) ", line, maxsplit=1)
    fields, time_ns = rest.rsplit(" ", 1)
    return series, dict(re.findall(r'([^,=]+)=("(?:[^"\\]|\\.)*"|[^,]*)', fields)), int(time_ns)


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        lines = self.rfile.read(int(self.headers["Content-Length"])).decode().split("\n")
        self.server.requests.append(lines)
        trouble = self.server.trouble()
        status, message = self.server.write(lines) if trouble in (None, "lost") else trouble
        if trouble != "lost":
            body = json.dumps(message).encode() if message else b""
            self.send_response(status)
            self.send_header("Content-Length", len(body))
            self.end_headers()
            self.wfile.write(body)

    def log_message(self, *_):
        pass


@contextmanager
def influx_version(version):
    with Versioned(version) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield server
        finally:
            server.shutdown()
