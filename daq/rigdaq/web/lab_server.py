"""The server of `rigdaq serve`: the laboratory at / and /api/benches, and the history routes."""

import asyncio
import errno
import socket
from dataclasses import asdict
from typing import Any

from aiohttp import web

from rigdaq.base.errors import InputError, Unavailable
from rigdaq.rig.servers import Web
from rigdaq.web.access import Access
from rigdaq.web.api import Api, guarded_application, page_files
from rigdaq.web.follower import MAX_CONNECTIONS
from rigdaq.web.history import History
from rigdaq.web.history_reading import Render
from rigdaq.web.lab import Laboratory


class LabServer:
    def __init__(self, settings: Web, laboratory: Laboratory, render: Render) -> None:
        host, port = settings.address
        try:
            family = socket.AF_INET6 if ":" in host else socket.AF_INET
            self._socket = socket.create_server((host, port), family=family)
        except OSError as error:
            kind = Unavailable if error.errno == errno.EADDRINUSE else InputError
            raise kind(f"--listen: cannot listen on {settings.listen}: {error.strerror}") from None
        bound, port = self._socket.getsockname()[:2]
        shown = socket.gethostname() if bound in ("0.0.0.0", "::") else f"[{host}]" if ":" in host else host
        self.url = f"http://{shown}:{port}/"
        self._laboratory = laboratory
        self._files = page_files()
        self._files["/"] = self._files["/lab.html"]
        del self._files["/index.html"]  # the live page needs a daemon
        self._app = guarded_application(Access(settings, bound))
        self._app.add_routes(web.get(route, self._file) for route in self._files)
        self._app.add_routes([web.get("/api/benches", self._benches)])
        History({name: bench.journal for name, bench in laboratory.benches.items()}, render).mount(self._app)

    async def run(self, stop: asyncio.Event) -> None:
        runner = web.AppRunner(
            self._app, access_log=None, logger=Api.log, keepalive_timeout=30, shutdown_timeout=0.2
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

        watches = [asyncio.create_task(broker.run()) for broker in self._laboratory.brokers]
        server = await asyncio.get_running_loop().create_server(accept, sock=self._socket)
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
