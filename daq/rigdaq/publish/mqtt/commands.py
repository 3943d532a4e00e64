"""Commands that arrive by MQTT. Each gets a reply; a retained, repeated or malformed one does nothing."""

import json
from collections import deque
from collections.abc import Callable
from typing import Any

from rigdaq.base.records import Notice
from rigdaq.commands.gateway import CommandGateway

_MAX_BYTES = 4096
_IDS_KEPT = 1000


class MqttCommands:
    def __init__(self, console: CommandGateway, control: bool = False) -> None:
        self._console, self._control = console, control
        self._seen: deque[str] = deque(maxlen=_IDS_KEPT)

    async def answer(self, payload: bytes, retained: bool, tell: Callable[[Notice], None]) -> dict[str, Any]:
        request = _parse(payload)
        number = request.get("id")
        if retained:
            why = "a retained command is never obeyed"
        elif number is None:
            why = 'expected JSON such as {"id": "any new text", "command": "abort"}'
        elif str(number) in self._seen:
            why = "this id has been used before"
        else:
            self._seen.append(str(number))
            return {"id": number} | await self._console.command(
                request["command"], f"MQTT (id {json.dumps(number)})", request, control=self._control
            )
        if self._console.admits():
            tell(Notice("command", f"an MQTT command was ignored: {why}", "warning"))
        return {"id": number, "ok": False, "message": why}


def _parse(payload: bytes) -> dict[str, Any]:
    try:
        request = json.loads(payload) if len(payload) <= _MAX_BYTES else None
    except (ValueError, RecursionError):
        return {}
    if (
        isinstance(request, dict)
        and isinstance(request.get("command"), str)
        and isinstance(request.get("id"), str | int)
    ):
        return request
    return {}
