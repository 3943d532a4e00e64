"""How the page and MQTT, in their own thread, reach the daemon."""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

from rigdaq.base.errors import Refused
from rigdaq.commands.local_socket import Handler
from rigdaq.commands.requests import REQUESTS, Reach, parse
from rigdaq.commands.status import BenchStatus

REMOTE_COMMANDS = tuple(name for name, kind in REQUESTS.items() if kind.reach is Reach.REMOTE)
CONTROL_COMMANDS = tuple(name for name, kind in REQUESTS.items() if kind.reach is Reach.CONTROL)
_MOST_A_MINUTE = 60


class CommandGateway:
    """Remote commands are those of the local socket, so none can pass a protection."""

    def __init__(
        self,
        loop: asyncio.AbstractEventLoop,
        status: Callable[[], BenchStatus],
        handle: Handler,
    ) -> None:
        self.status = status  # only reads, so any thread may call it
        self._loop, self._handle = loop, handle
        self._last = ""
        self._recent: deque[float] = deque(maxlen=_MOST_A_MINUTE)

    def admits(self) -> bool:
        """Each command leaves an event, so a flood of them must not fill the journal."""
        if len(self._recent) == _MOST_A_MINUTE and time.monotonic() - self._recent[0] < 60:
            return False
        self._recent.append(time.monotonic())
        return True

    async def command(
        self, name: str, origin: str, arguments: Mapping[str, Any] | None = None, *, control: bool = False
    ) -> dict[str, Any]:
        """`control` says that the rig file allows the commands that work the bench by hand from there."""
        if name in CONTROL_COMMANDS and not control:
            return {
                "ok": False,
                "message": f"{name} is not allowed from here; that needs control = true in the rig file",
            }
        if name not in (*REMOTE_COMMANDS, *CONTROL_COMMANDS):
            allowed = (*REMOTE_COMMANDS, *CONTROL_COMMANDS) if control else REMOTE_COMMANDS
            return {"ok": False, "message": f"unknown command; choose from {', '.join(allowed)}"}
        # However many other commands have come, the first abort after them is obeyed.
        if not (self.admits() or (name == "abort" and self._last != name)):
            return {"ok": False, "message": f"more than {_MOST_A_MINUTE} commands in a minute"}
        self._last = name

        async def obey() -> dict[str, Any]:
            answer = self._handle(parse(name, arguments or {}), origin)
            return answer if isinstance(answer, dict) else await answer

        try:
            return {"ok": True} | await asyncio.wrap_future(
                asyncio.run_coroutine_threadsafe(obey(), self._loop)
            )
        except Refused as refusal:
            return {"ok": False, "message": str(refusal)}
