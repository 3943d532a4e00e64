"""Puts together what a daemon says of itself."""

import math
import time

from rigdaq.acquisition.clock import Grid
from rigdaq.base.records import iso_time
from rigdaq.commands.status import BenchStatus, LimitState, Settable
from rigdaq.daemon.hardware import Hardware
from rigdaq.daemon.recorder import Recorder
from rigdaq.daemon.results import Evaluation
from rigdaq.rig.control import Limit
from rigdaq.rig.rig import Rig
from rigdaq.supervisor.by_hand import settable
from rigdaq.supervisor.supervisor import Supervisor


def bench_status(
    rig: Rig,
    supervisor: Supervisor,
    recorder: Recorder,
    evaluation: Evaluation,
    hardware: Hardware,
    grid: Grid | None,
    *,
    file_changed: bool,
) -> BenchStatus:
    frame, agenda = recorder.latest, supervisor.agenda
    recorded = {result.point for result in evaluation.results}
    states = (
        agenda.states()
        if agenda
        else {point.name: "done" if point.name in recorded else "waiting" for point in rig.points}
    )
    outputs = zip(rig.outputs.values(), hardware.outputs.actual().tolist(), strict=True)
    last, status = evaluation.last_programme, recorder.status
    lateness = sorted(grid.lateness.copy() if grid else ()) or [0.0]
    finals = {name: h.to_json() for name, h in dict(supervisor.headings).items() if h}
    return BenchStatus(
        state=status.state,
        reason=status.reason,
        point=status.point,
        channel=status.channel,
        drift=status.drift,
        final=status.final,
        remaining=status.remaining,
        eta=status.eta,
        rig=rig.name,
        run=recorder.run_id,
        simulated=recorder.simulated,
        time=iso_time(frame.time_us) if frame else None,
        elapsed=frame.elapsed if frame else None,
        age=time.monotonic() - recorder.latest_at if frame else None,
        period=rig.period,
        since=recorder.state_since,
        ticks={
            "missed": grid.missed if grid else 0,
            "lateness": lateness[len(lateness) * 99 // 100],
        },
        resumable=bool(last and 0 < len(last.results) < len(rig.points)),
        trip=supervisor.trip,
        points={"done": len(recorded & states.keys() if states else recorded), "total": len(states)},
        channels={
            c.name: frame.describe(rig.index[c.name], c.unit, c.device) | {"final": finals.get(c.name)}
            for c in rig.channels.values()
            if frame
        },
        outputs={
            o.name: {"value": None if math.isnan(v) else v, "unit": o.unit, "switch": o.switch}
            for o, v in outputs
        },
        devices={
            name: {"ok": not link.trouble, "reason": link.trouble} for name, link in hardware.links.items()
        },
        publishers=recorder.health(),
        programme=[{"name": name, "state": state} for name, state in states.items()],
        time_to_go=supervisor.time_to_go(),
        paused=supervisor.is_paused,
        file_changed=file_changed,
        limits=[_limit(limit) for limit in rig.limits],
        settable=_settable(rig, supervisor, frame.elapsed if frame else 0.0),
    )


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def _limit(limit: Limit) -> LimitState:
    return {
        "channel": limit.channel,
        "above": _finite(limit.above),
        "below": _finite(limit.below),
        "trips": limit.trips,
    }


def _settable(rig: Rig, supervisor: Supervisor, now: float) -> dict[str, Settable]:
    demand, deadlines = supervisor.demand, dict(supervisor.by_hand.deadlines)
    found: dict[str, Settable] = {}
    for name in (*settable(rig), *rig.loops):
        drive, loop = rig.drives.get(name), rig.loops.get(name)
        found[name] = {
            "unit": drive.unit if drive else rig.channels[rig.loops[name].channel].unit,
            "range": [drive.low, drive.high] if drive else None,
            "switch": bool(drive and drive.switch),
            "holds": loop.channel if loop else None,
            "value": _finite(demand.get(name)),
            "lapses_in": max(deadlines[name] - now, 0.0) if name in deadlines else None,
        }
    return found
