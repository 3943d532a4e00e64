"""How the page and MQTT, in their own thread, reach the daemon."""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

from rigdaq.base.errors import Refused
from rigdaq.commands.requests import REQUESTS, Reach, Request, parse
from rigdaq.commands.status import BenchStatus

REMOTE_COMMANDS = tuple(name for name, kind in REQUESTS.items() if kind.reach is Reach.REMOTE)
_MOST_A_MINUTE = 60


class CommandGateway:
    """Remote commands are those of the local socket, so none can set an output or pass a protection."""

    def __init__(
        self,
        loop: asyncio.AbstractEventLoop,
        status: Callable[[], BenchStatus],
        handle: Callable[[Request, str], dict[str, Any]],
    ) -> None:
        self.status = status  # only reads, so any thread may call it
        self._loop, self._handle = loop, handle
        self._recent: deque[float] = deque(maxlen=_MOST_A_MINUTE)

    def admits(self) -> bool:
        """Each command leaves an event, so a flood of them must not fill the journal."""
        if len(self._recent) == _MOST_A_MINUTE and time.monotonic() - self._recent[0] < 60:
            return False
        self._recent.append(time.monotonic())
        return True

    async def command(
        self, name: str, origin: str, arguments: Mapping[str, Any] | None = None
    ) -> dict[str, Any]:
        if name not in REMOTE_COMMANDS:
            return {"ok": False, "message": f"unknown command; choose from {', '.join(REMOTE_COMMANDS)}"}
        if not self.admits():
            return {"ok": False, "message": f"more than {_MOST_A_MINUTE} commands in a minute"}

        async def obey() -> dict[str, Any]:
            return self._handle(parse(name, arguments or {}), origin)

        try:
            return {"ok": True} | await asyncio.wrap_future(
                asyncio.run_coroutine_threadsafe(obey(), self._loop)
            )
        except Refused as refusal:
            return {"ok": False, "message": str(refusal)}
