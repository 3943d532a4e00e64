"""Real InfluxDB and Mosquitto servers on loopback ports, and a subscriber that collects messages."""

import getpass
import http.client
import json
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlencode

import paho.mqtt.client as paho

HOST = "127.0.0.1"


def wait_for(condition, timeout=60):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return value


def _program(name):
    path = shutil.which(name, path=os.environ.get("PATH", "") + os.pathsep + "/usr/sbin")
    assert path, f"{name} is not installed; the tests need the influxdb, mosquitto and openssl packages"
    return path


class _Server:
    """`stop` and `start` keep the port and the data."""

    def __init__(self, tmp_path):
        self.folder = Path(tempfile.mkdtemp(prefix=type(self).__name__.lower(), dir=tmp_path))
        self._process = None
        # Bound but not listening: connections are refused, and no other test is given this port meanwhile.
        self._reservation = socket.socket()
        self._reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self._reservation.bind((HOST, 0))
        self.port = self._reservation.getsockname()[1]

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.stop(signal.SIGKILL)
        self._reservation.close()

    def start(self):
        with (self.folder / "log").open("ab") as log:
            self._process = subprocess.Popen(self._command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        wait_for(self._is_up)

    def stop(self, how=signal.SIGTERM):
        if self._process:
            self._process.send_signal(how)
            self._process.wait()
            self._process = None

    @contextmanager
    def frozen(self):
        """Connections stay open and nothing answers."""
        self._process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self._process.send_signal(signal.SIGCONT)

    def _is_up(self):
        assert self._process.poll() is None, (self.folder / "log").read_text()
        try:
            socket.create_connection((HOST, self.port), timeout=5).close()
        except OSError:
            return False
        return True


class Influxd(_Server):
    """Starts without any database. With `auth`, the first query must create an admin."""

    def __init__(self, tmp_path, *, auth=False):
        super().__init__(tmp_path)
        self.url = f"http://{HOST}:{self.port}"
        config = self.folder / "influxdb.conf"
        config.write_text(
            f"""
            reporting-enabled = false
            reporting-disabled = true
            bind-address = "{HOST}:0"
            [meta]
            dir = "{self.folder}/meta"
            [data]
            dir = "{self.folder}/data"
            wal-dir = "{self.folder}/wal"
            query-log-enabled = false
            [monitor]
            store-enabled = false
            [http]
            bind-address = "{HOST}:{self.port}"
            auth-enabled = {str(auth).lower()}
            log-enabled = false
            """
        )
        self._command = [_program("influxd"), "run", "-config", config]

    def query(self, q, database="", **login):
        """Rows as dicts, with `time` in nanoseconds. A database that does not exist yet has no rows."""
        _, body = self._post("/query?" + urlencode({"q": q, "db": database, "epoch": "ns", **login}))
        answer = json.loads(body)
        result = answer.get("results", [answer])[0]
        assert "error" not in result or "database not found" in result["error"], result
        return [
            series.get("tags", {}) | dict(zip(series["columns"], values, strict=True))
            for series in result.get("series", [])
            for values in series.get("values", [])
        ]

    def write(self, lines, database):
        status, body = self._post("/write?" + urlencode({"db": database}), lines)
        assert status == 204, body

    def _post(self, path, body=b""):
        with closing(http.client.HTTPConnection(HOST, self.port, timeout=60)) as connection:
            connection.request("POST", path, body)
            response = connection.getresponse()
            return response.status, response.read()


def make_certificate(folder, name):
    """A self-signed certificate for the loopback address, and its key."""
    certificate, key = folder / f"{name}.crt", folder / f"{name}.key"
    options = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2".split()  # noqa: SIM905
    subject = ["-subj", f"/CN={name}", "-addext", f"subjectAltName=IP:{HOST}"]
    command = [_program("openssl"), *options, *subject, "-keyout", key, "-out", certificate]
    subprocess.run(command, check=True, capture_output=True)
    return certificate, key


class Nginx(_Server):
    def __init__(self, tmp_path, locations):
        super().__init__(tmp_path)
        scratch = [f"{use}_temp_path {use};" for use in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")]
        config = self.folder / "nginx.conf"
        config.write_text(
            f"""
            daemon off; master_process off; pid nginx.pid; error_log stderr; events {{}}
            http {{
                access_log off; {" ".join(scratch)}
                server {{ listen {HOST}:{self.port}; {locations} }}
            }}
            """
        )
        self._command = [_program("nginx"), "-p", self.folder, "-c", config]


class Mosquitto(_Server):
    """`login` is a user and a password. `tls` sets `ca_file`; `client_certificate` also demands one."""

    def __init__(self, tmp_path, *, login=None, tls=False, client_certificate=False, settings=()):
        super().__init__(tmp_path)
        self.url = f"{'mqtts' if tls else 'mqtt'}://{HOST}:{self.port}"
        self.login = login
        self.ca_file = self.cert_file = self.key_file = None
        lines = [
            f"user {getpass.getuser()}",
            "max_queued_messages 0",  # no limit, so a slow subscriber misses nothing
            *settings,
            f"listener {self.port} {HOST}",
            f"allow_anonymous {str(not login).lower()}",
        ]
        if login:
            passwords = self.folder / "passwords"
            subprocess.run([_program("mosquitto_passwd"), "-c", "-b", passwords, *login], check=True)
            lines.append(f"password_file {passwords}")
        if tls:
            self.ca_file, key = make_certificate(self.folder, "broker")
            lines += [f"certfile {self.ca_file}", f"keyfile {key}"]
        if client_certificate:
            self.cert_file, self.key_file = make_certificate(self.folder, "client")
            lines += [f"cafile {self.cert_file}", "require_certificate true"]
        config = self.folder / "mosquitto.conf"
        config.write_text("\n".join(lines) + "\n")
        self._command = [_program("mosquitto"), "-c", config]


@dataclass(frozen=True)
class Message:
    topic: str
    payload: bytes
    qos: int
    retained: bool

    def json(self):
        def refuse(constant):
            raise AssertionError(f"{constant} is not JSON")

        return json.loads(self.payload, parse_constant=refuse)


class Subscriber:
    """Subscribed once entered, and again soon after the broker restarts."""

    def __init__(self, broker, topic="rigdaq/#"):
        self.messages = []
        self.subscriptions = 0
        self._port = broker.port
        self._client = client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        client.reconnect_delay_set(0.05, 0.05)
        client.on_connect = lambda client, *_: client.subscribe(topic, qos=1)
        client.on_subscribe = self._count_subscription
        client.on_message = lambda _, __, m: self.messages.append(
            Message(m.topic, m.payload, m.qos, m.retain)
        )
        if broker.login:
            client.username_pw_set(*broker.login)
        if broker.ca_file:
            client.tls_set(broker.ca_file, broker.cert_file, broker.key_file)

    def __enter__(self):
        self._client.connect(HOST, self._port)
        self._client.loop_start()
        wait_for(lambda: self.subscriptions)
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()
        self._client = None  # paho closes its last sockets only when it is freed

    def payloads(self, leaf):
        """The parsed messages so far whose topic ends in `/leaf`."""
        return [message.json() for message in list(self.messages) if message.topic.endswith(f"/{leaf}")]

    def _count_subscription(self, *_):
        self.subscriptions += 1
