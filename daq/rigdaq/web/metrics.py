"""The status as Prometheus metrics."""

from collections.abc import Iterator
from typing import Any

from prometheus_client import generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector


class _Snapshot(Collector):
    def __init__(self, status: dict[str, Any]) -> None:
        self._status = status

    def collect(self) -> Iterator[GaugeMetricFamily]:
        status = self._status
        channels, outputs, publishers = (status[key].items() for key in ("channels", "outputs", "publishers"))
        gauges: list[tuple[str, str, list[str], list[tuple[list[str], Any]]]] = [
            (
                "reading",
                "A channel's value; absent while it is bad",
                ["channel", "unit"],
                [([n, c["unit"]], c["value"]) for n, c in channels],
            ),
            (
                "reading_ok",
                "Whether a channel's reading is good",
                ["channel"],
                [([n], c["quality"] == "ok") for n, c in channels],
            ),
            (
                "output",
                "An output as read back",
                ["output", "unit"],
                [([n, o["unit"]], o["value"]) for n, o in outputs],
            ),
            ("state", "1 for the present state", ["state"], [([status["state"]], 1)]),
            (
                "device_up",
                "Whether a device answers",
                ["device"],
                [([n], d["ok"]) for n, d in status["devices"].items()],
            ),
            (
                "publisher_up",
                "Whether a destination takes data",
                ["publisher"],
                [([n], p["ok"]) for n, p in publishers],
            ),
            (
                "publisher_behind",
                "Rows still to be sent",
                ["publisher"],
                [([n], p.get("behind")) for n, p in publishers],
            ),
            ("tripped", "Whether a trip is latched", [], [([], bool(status["trip"]))]),
            ("simulated", "Whether the run is simulated", [], [([], status["simulated"])]),
            ("drift", "The worst drift as a share of its band", [], [([], status["drift"])]),
            ("points_done", "Points with a result", [], [([], status["points"]["done"])]),
            ("sample_age_seconds", "Time since the last frame", [], [([], status["age"])]),
            ("missed_ticks", "Ticks skipped since the daemon started", [], [([], status["ticks"]["missed"])]),
            (
                "tick_lateness_seconds",
                "99th percentile of recent ticks",
                [],
                [([], status["ticks"]["lateness"])],
            ),
        ]
        for name, meaning, labels, samples in gauges:
            family = GaugeMetricFamily(f"rigdaq_{name}", meaning, labels=["rig", *labels])
            for values, number in samples:
                if number is not None:
                    family.add_metric([status["rig"], *values], float(number))
            yield family


def render_metrics(status: dict[str, Any]) -> bytes:
    return generate_latest(_Snapshot(status))
