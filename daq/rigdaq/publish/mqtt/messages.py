"""MQTT topics and their JSON payloads."""

import json
import math
from typing import Any

import numpy as np

from rigdaq.acquisition.frame import Quality
from rigdaq.base.records import Layout, iso_time
from rigdaq.journal.reader import EventRow, FrameRow, ResultRow
from rigdaq.publish.fields import Fields

_REASONS = {quality.value: quality.label for quality in Quality if quality}


def topic(rig_name: str, leaf: str) -> str:
    """A rig's name is one level and no wildcard, since rig files refuse "/", "+" and "#" in it."""
    return f"rigdaq/{rig_name}/{leaf}"


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _json(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, allow_nan=False, separators=(",", ":"))


def payload(message: dict[str, Any]) -> bytes:
    """JSON, with null for NaN and infinity."""
    return _json(_finite(message)).encode(errors="replace")


OFFLINE = payload({"state": "offline", "online": False})


def record_payload(row: EventRow | ResultRow) -> bytes:
    if isinstance(row, EventRow):
        return payload({"id": row.id, "run": row.run, **row.event.to_json()})
    return payload({"id": row.id, "run": row.run, **row.result.to_json(), "time": iso_time(row.time_us)})


class ReadingsFormat:
    def __init__(self, layout: Layout) -> None:
        self._names = [column.name for column in layout.channels]
        self._values, self._outputs = (
            Fields([f"{_json(column.name)}:" for column in part])
            for part in (layout.channels, layout.outputs)
        )

    def payload(self, row: FrameRow) -> bytes:
        frame = row.frame
        bad = {
            self._names[index]: _REASONS.get(int(frame.quality[index]), Quality.NOT_A_NUMBER.label)
            for index in np.flatnonzero(~np.isfinite(frame.values)).tolist()
        }
        members = [
            f'"time":"{iso_time(frame.time_us)}"',
            f'"values":{{{self._values.format(frame.values)}}}',
            f'"bad":{_json(bad) if bad else "{}"}',
        ]
        if frame.ages:
            members.append(f'"age":{_json(frame.ages)}')
        members.append(f'"outputs":{{{self._outputs.format(row.outputs)}}}')
        return f"{{{','.join(members)}}}".encode(errors="replace")
