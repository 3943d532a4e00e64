"""The routes. docs/web.md describes them."""

import asyncio
import json
import logging
import math
import time
from collections.abc import Awaitable, Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from aiohttp import web
from pydantic_core import to_json

from rigdaq.base.errors import RigdaqError
from rigdaq.commands.gateway import CommandGateway
from rigdaq.journal.reader import JournalReader
from rigdaq.journal.series import read_series, shortened
from rigdaq.units.rounding import pretty_unit, with_uncertainty
from rigdaq.web.access import Access
from rigdaq.web.reader_thread import ReaderThread

MAX_BODY = 16_384  # holds the longest note in any script
MAX_CHARTED = 64  # channels in one answer
_LAST_EVENTS = 200
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


def page_files() -> dict[str, Path]:
    static = Path(__file__).parent / "static"
    served = {f"/{path.name}": path for path in static.iterdir()}
    return served | {"/": static / "index.html"}


def guarded_application(access: Access) -> web.Application:
    """It answers only under a known host name, and every answer has the protective headers."""

    @web.middleware
    async def guard(
        request: web.Request, handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
    ) -> web.StreamResponse:
        if not access.knows_host(request.headers.get("Host", "")):
            return _refuse(403, "unknown host name; add it to hosts in [web], or give `serve` --host")
        try:
            return await handler(request)
        except RigdaqError:
            return _refuse(503, "the journal cannot be read just now")

    async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
        for name, value in _HEADERS.items():
            response.headers.setdefault(name, value)

    app = web.Application(middlewares=[guard], client_max_size=MAX_BODY)
    app.on_response_prepare.append(add_headers)
    return app


class Api:
    log = logging.Logger("rigdaq.web", logging.CRITICAL + 1)  # a malformed request could quote a token

    def __init__(self, console: CommandGateway, access: Access, journal: Path, period: float) -> None:
        self._console, self._access, self._period = console, access, period
        self._journal = JournalReader(journal)
        self._reader = ReaderThread("web-journal")
        self._files = page_files()
        self._overview: tuple[Any, float, str] = None, 0.0, ""  # the last long answer, for the next who asks

    def application(self) -> web.Application:
        app = guarded_application(self._access)
        app.add_routes(web.get(route, self._file) for route in self._files)
        reads = {
            "status": self._status,
            "series": self._series,
            "results": self._results,
            "events": self._events,
            "notes": self._notes,
        }
        app.add_routes(web.get(f"/api/{name}", handler) for name, handler in reads.items())
        app.add_routes([web.get("/health", self._health), web.get("/metrics", self._metrics)])
        app.add_routes([web.post("/api/{command}", self._command)])
        return app

    def close(self) -> None:
        self._reader.close()
        self._journal.close()

    async def _file(self, request: web.Request) -> web.FileResponse:
        return web.FileResponse(self._files[request.path])

    async def _status(self, request: web.Request) -> web.Response:
        forwarded = self._access.is_forwarded(request.headers, request.version)
        commands = self._access.commands_for(forwarded=forwarded)
        return web.json_response(
            {**self._console.status(), "commands": commands, "control": self._access.control}
        )

    async def _health(self, request: web.Request) -> web.Response:
        status = self._console.status()
        problems = [
            f"{name}: {part['reason']}"
            for name, part in [*status["devices"].items(), *status["publishers"].items()]
            if not part["ok"]
        ]
        problems += [f"tripped: {status['trip']}"] if status["trip"] else []
        if status["age"] is None or status["age"] > 3 * self._period + 5:
            problems.append("no recent sample")
        return web.json_response(
            {"ok": not problems, "state": status["state"], "problems": problems},
            status=503 if problems else 200,
        )

    async def _metrics(self, request: web.Request) -> web.Response:
        # Its library takes a megabyte, and few rigs are scraped.
        from rigdaq.web.metrics import render_metrics

        return web.Response(
            body=render_metrics(dict(self._console.status())), content_type="text/plain", charset="utf-8"
        )

    async def _command(self, request: web.Request) -> web.Response:
        command = request.match_info["command"]
        forwarded = self._access.is_forwarded(request.headers, request.version)
        if refusal := self._access.refusal(request.headers, command=command, forwarded=forwarded):
            return _refuse(*refusal)
        async with asyncio.timeout(5):
            arguments = _arguments(await request.read())
        reply = await self._console.command(
            command,
            f"the web API at {request.remote}",
            arguments,
            control=self._access.control,
        )
        return web.json_response(reply, status=200 if reply["ok"] else 409)

    async def _results(self, request: web.Request) -> web.Response:
        def read() -> list[dict[str, Any]]:
            return [
                result.to_json()
                | {"shown": {n: [with_uncertainty(v), pretty_unit(v.unit)] for n, v in result.values.items()}}
                for result in self._journal.results(self._journal.run())
            ]

        return web.json_response(await self._reader.run(read))

    async def _events(self, request: web.Request) -> web.Response:
        def read() -> list[dict[str, Any]]:
            rows = self._journal.events_after(self._journal.last_id("events") - _LAST_EVENTS, _LAST_EVENTS)
            return [{"id": row.id, "run": row.run, **row.event.to_json()} for row in rows]

        return web.json_response(await self._reader.run(read))

    async def _notes(self, request: web.Request) -> web.Response:
        """All of this run's, since a chart still marks those that have left the last events."""

        def read() -> list[dict[str, Any]]:
            events = self._journal.events(self._journal.run())
            return [event.to_json() for event in events if event.kind == "note"]

        return web.json_response(await self._reader.run(read))

    async def _series(self, request: web.Request) -> web.Response:
        try:
            start, end = float(request.query.get("from", 0)), float(request.query.get("to", math.inf))
        except ValueError:
            start = end = math.nan
        if not start <= end:
            return _refuse(400, "from and to are seconds since the daemon started, in that order")
        text = await self._reader.run(
            lambda: self._read_series(start, end, request.query.getall("channel", []))
        )
        return web.Response(text=text, content_type="application/json")

    def _read_series(self, start: float, end: float, wanted: list[str]) -> str:
        run = self._journal.run()
        key, began = (run.id, start, end, wanted), time.monotonic()
        if self._overview[0] == key and began < self._overview[1]:
            return self._overview[2]
        chosen = [
            (place, c) for place, c in enumerate(run.layout.channels) if c.name in wanted or not wanted
        ][:MAX_CHARTED]
        series = read_series(self._journal, run, [place for place, _ in chosen], start, end)
        columns = [asdict(c) | {"output": False} for _, c in chosen] + [
            asdict(c) | {"output": True} for c in run.layout.outputs
        ]
        lines = [
            column | {"values": shortened(values)}
            for column, values in zip(columns, series.values.T, strict=True)
        ]
        windows = [
            {"point": w.point, "start": w.start, "end": w.end, "steady": not w.unsteady}
            for w in self._journal.windows(run)
        ]
        answer = {"run": run.id, "windows": windows, "times": series.times.tolist(), "series": lines}
        text = to_json(answer, inf_nan_mode="null").decode()
        if (took := time.monotonic() - began) > 0.05:
            self._overview = key, time.monotonic() + 20 * took, text
        return text


def _arguments(body: bytes) -> dict[str, Any]:
    """A command without arguments takes any body."""
    try:
        message = json.loads(body)
    except (ValueError, RecursionError):
        return {}
    return message if isinstance(message, dict) else {}


def _refuse(status: int, message: str) -> web.Response:
    return web.json_response({"ok": False, "message": message}, status=status)
