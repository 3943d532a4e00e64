"""The server of `rigdaq serve`: the laboratory at / and /api/benches, and the history routes."""

import asyncio
from dataclasses import asdict

from aiohttp import web

from rigdaq.rig.servers import Web
from rigdaq.web.access import Access
from rigdaq.web.api import Api, guarded_application, page_files
from rigdaq.web.history import History
from rigdaq.web.history_reading import Render
from rigdaq.web.lab import Laboratory
from rigdaq.web.listening import accept_clients, listen


class LabServer:
    def __init__(self, settings: Web, laboratory: Laboratory, render: Render) -> None:
        self._socket, self.url = listen(settings, "--listen")
        self._laboratory = laboratory
        self._files = page_files()
        self._files["/"] = self._files["/lab.html"]
        del self._files["/index.html"]  # the live page needs a daemon
        self._app = guarded_application(Access(settings, self._socket.getsockname()[0]))
        self._app.add_routes(web.get(route, self._file) for route in self._files)
        self._app.add_routes([web.get("/api/benches", self._benches)])
        History({name: bench.journal for name, bench in laboratory.benches.items()}, render).mount(self._app)

    async def run(self, stop: asyncio.Event) -> None:
        runner = web.AppRunner(
            self._app, access_log=None, logger=Api.log, keepalive_timeout=30, shutdown_timeout=0.2
        )
        await runner.setup()

        watches = [asyncio.create_task(broker.run()) for broker in self._laboratory.brokers]
        server = await accept_clients(runner, self._socket)
        try:
            await stop.wait()
        finally:
            server.close()
            for watch in watches:
                watch.cancel()
            await runner.cleanup()

    async def _file(self, request: web.Request) -> web.FileResponse:
        return web.FileResponse(self._files[request.path])

    async def _benches(self, request: web.Request) -> web.Response:
        benches = [asdict(state) for state in await self._laboratory.states()]
        brokers = [{"url": broker.url, "problem": broker.problem} for broker in self._laboratory.brokers]
        return web.json_response({"benches": benches, "brokers": brokers})
