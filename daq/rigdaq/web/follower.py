"""The web server. It runs beside the publishers, so no client can delay a tick."""

import asyncio
import errno
import socket
from typing import Any

from rigdaq.base.errors import InputError, Unavailable
from rigdaq.commands.gateway import CommandGateway
from rigdaq.publish.host import Feed, Health
from rigdaq.rig.servers import Web
from rigdaq.web.access import Access
from rigdaq.web.history_reading import Render

MAX_CONNECTIONS = 128  # more close the oldest, so stalled clients cannot lock anyone out


class WebFollower:
    name = "web"
    progress = 0

    def __init__(
        self, settings: Web, console: CommandGateway, period: float, render: Render | None = None
    ) -> None:
        host, port = settings.address
        try:
            self._socket = socket.create_server(
                (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
            )
        except OSError as error:
            kind = Unavailable if error.errno == errno.EADDRINUSE else InputError
            raise kind(f"web.listen: cannot listen on {settings.listen}: {error.strerror}") from None
        bound, port = self._socket.getsockname()[:2]
        try:
            self._access = Access(settings, bound)
        except InputError:
            self.close()
            raise
        self._console, self._period, self._render = console, period, render
        shown = socket.gethostname() if bound in ("0.0.0.0", "::") else f"[{host}]" if ":" in host else host
        self.destination = f"http://{shown}:{port}/"

    async def run(self, feed: Feed) -> None:
        from aiohttp import web

        from rigdaq.web.api import Api
        from rigdaq.web.history import History

        api = Api(self._console, self._access, feed.journal.path, self._period)
        app = api.application()
        if self._render:
            History({feed.journal.path.stem: feed.journal.path}, self._render).mount(app)
        runner = web.AppRunner(
            app, access_log=None, logger=api.log, keepalive_timeout=30, shutdown_timeout=0.2
        )
        await runner.setup()

        def close_oldest() -> None:
            assert runner.server
            for oldest in runner.server.connections[:-MAX_CONNECTIONS]:
                if oldest.transport:
                    oldest.transport.abort()

        def accept() -> Any:
            assert runner.server
            # Those accepted in the same burst are not listed until the loop's next turn.
            asyncio.get_running_loop().call_soon(close_oldest)
            return runner.server()

        server = await asyncio.get_running_loop().create_server(accept, sock=self._socket.dup())
        try:
            await asyncio.Future()
        finally:
            server.close()
            await runner.cleanup()
            api.close()

    def drained(self, feed: Feed) -> bool:
        return True

    def health(self) -> Health:
        return Health(ok=True, reason="", behind=0)

    def close(self) -> None:
        self._socket.close()
