"""Each bench's state, from its daemon, from what it left on disk, or from a broker."""

import asyncio
import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rigdaq.base.errors import RigdaqError
from rigdaq.commands.local_socket import NotRunning, send
from rigdaq.service.paths import BenchPaths
from rigdaq.web.history_reading import reading, without_folder
from rigdaq.web.lab_broker import BrokerWatch

_FRESH_SECONDS = 1.0  # however many pages are open, a daemon is asked no more often
_SILENT_SECONDS = 30.0  # a daemon repeats its status every 5 s
_LATE_PERIODS, _LATE_SECONDS = 3, 5.0  # a sample older than both together is overdue, as for /health
_MOST_LETTERS = 500  # of any text from a broker


@dataclass(frozen=True)
class LocalBench:
    paths: BenchPaths
    journal: Path


@dataclass
class BenchState:
    name: str
    state: str
    reason: str = ""
    problems: list[str] = field(default_factory=list)  # why somebody should go and look
    online: bool = False
    point: str = ""
    points: dict[str, int] | None = None
    time_to_go: float | None = None
    simulated: bool = False
    broker: str | None = None  # through which it is known
    has_history: bool = False


class Laboratory:
    def __init__(self, benches: Mapping[str, LocalBench], brokers: Sequence[BrokerWatch]) -> None:
        self.benches, self.brokers = benches, brokers
        self._asking = asyncio.Lock()
        self._local: list[BenchState] = []
        self._asked_at = -math.inf

    async def states(self) -> list[BenchState]:
        """The troubled ones first, then those that run."""
        async with self._asking:
            if time.monotonic() - self._asked_at > _FRESH_SECONDS:
                asked = (asyncio.to_thread(_local_state, *each) for each in self.benches.items())
                self._local, self._asked_at = await asyncio.gather(*asked), time.monotonic()
        found = list(self._local)
        local = {state.name: state for state in found}
        for broker in self.brokers:
            for name, (heard_at, status) in broker.statuses.items():
                remote, twin = _remote_state(name, status, heard_at, broker), local.get(name)
                if twin is None:
                    found.append(remote)
                elif remote.online and not twin.online:  # we have its files, but it runs elsewhere
                    remote.has_history = True
                    if twin.state != "tripped":
                        found.remove(local.pop(name))
                    found.append(remote)
        return sorted(found, key=lambda s: (not s.problems, s.state != "tripped", not s.online, s.name))


def _local_state(name: str, bench: LocalBench) -> BenchState:
    try:
        state = _daemon_state(name, send(bench.paths, "status"))
    except NotRunning:
        state = _stored_state(name, bench)
    except RigdaqError as error:
        state = BenchState(name, "unknown", problems=[str(error)])
    state.has_history = True
    return state


def _daemon_state(name: str, status: dict[str, Any]) -> BenchState:
    if not status["ok"]:
        return BenchState(name, "unknown", problems=[status["message"]])
    state = _running_state(name, status)
    state.points = status["points"] if status["points"]["total"] else None
    if status["trip"] and status["state"] != "tripped":
        state.problems.append(f"tripped: {status['trip']}")
    parts = [*status["devices"].items(), *status["publishers"].items()]
    state.problems += [f"{part}: {health['reason']}" for part, health in parts if not health["ok"]]
    if (status["age"] or 0) > _LATE_PERIODS * status["period"] + _LATE_SECONDS:
        state.problems.append("no recent sample")
    return state


def _stored_state(name: str, bench: LocalBench) -> BenchState:
    if trip := bench.paths.latch.read():
        return BenchState(name, "tripped", "No daemon runs. Clear the trip with rigdaq reset.", [trip])
    if not bench.journal.exists():
        return BenchState(name, "offline", "It has not run yet.")
    try:
        with reading(bench.journal) as journal:
            run = journal.run()
    except RigdaqError as error:
        return BenchState(name, "offline", problems=[without_folder(error)])
    state = BenchState(name, "offline", simulated=run.simulated)
    if run.outcome is None:
        state.problems.append(f"Run {run.id} never ended, and no daemon answers. Check its outputs.")
    elif run.outcome == "failed":
        state.problems.append(f"Run {run.id} failed.")
    else:
        state.reason = f"Its last run, number {run.id}, ended as {run.outcome}."
    return state


def _remote_state(name: str, status: dict[str, Any], heard_at: float, broker: BrokerWatch) -> BenchState:
    if broker.problem:
        state = BenchState(name, "unknown", problems=["Its broker cannot be reached."])
    elif status.get("online") is not True:
        state = BenchState(name, "offline", "Its daemon has ended, died or lost the broker.")
    elif time.monotonic() - heard_at > _SILENT_SECONDS:
        state = BenchState(name, "unknown", problems=["Its daemon has fallen silent."])
    else:
        state = _running_state(name, status)
    state.broker = broker.url
    return state


def _running_state(name: str, status: dict[str, Any]) -> BenchState:
    """Anybody may have published `status`, so no field is trusted to have its type."""

    def text(key: str) -> str:
        value = status.get(key)
        return value[:_MOST_LETTERS] if isinstance(value, str) else ""

    state = BenchState(name, text("state") or "unknown", text("reason"), online=True, point=text("point"))
    state.simulated = status.get("simulated") is True
    seconds = status.get("time_to_go")
    if isinstance(seconds, int | float) and 0 <= seconds < math.inf:
        state.time_to_go = seconds
    if state.state in ("tripped", "asking"):
        state.problems, state.reason = [state.reason or state.state], ""
    return state
