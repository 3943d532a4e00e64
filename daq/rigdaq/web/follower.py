"""The web server. It runs beside the publishers, so no client can delay a tick."""

import asyncio

from rigdaq.base.errors import InputError
from rigdaq.commands.gateway import CommandGateway
from rigdaq.publish.host import Feed, Health
from rigdaq.rig.servers import Web
from rigdaq.web.access import Access
from rigdaq.web.history_reading import Render
from rigdaq.web.listening import MAX_CONNECTIONS as MAX_CONNECTIONS  # released under this module
from rigdaq.web.listening import accept_clients, listen


class WebFollower:
    name = "web"
    progress = 0

    def __init__(
        self, settings: Web, console: CommandGateway, period: float, render: Render | None = None
    ) -> None:
        self._socket, self.destination = listen(settings, "web.listen")
        try:
            self._access = Access(settings, self._socket.getsockname()[0])
        except InputError:
            self.close()
            raise
        self._console, self._period, self._render = console, period, render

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

        server = await accept_clients(runner, self._socket.dup())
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
