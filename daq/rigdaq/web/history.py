"""The routes for stored runs, which `rigdaq serve` and a daemon's own page share. All are GET.

    /history                      the list of runs; /history?run=7 is one run, and &with=6 overlays another
    /runs/7/report.html           its report
    /runs/7/samples.csv           its samples, with the outputs, the point and the state
    /runs/7/results.csv           its results; also results.xlsx and results.json
    /api/runs                     every bench's runs
    /api/runs/7                   one run's channels, results and events
    /api/runs/7/series            its readings, thinned; takes from, to and channel

Each takes `?bench=NAME`, which may be left out if there is only one, as in a daemon.
"""

import asyncio
import math
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote

from aiohttp import web
from aiohttp.typedefs import Handler
from pydantic_core import to_json

from rigdaq.base.errors import InputError, RigdaqError
from rigdaq.base.worker import Worker
from rigdaq.web import history_reading as stored
from rigdaq.web.history_reading import Download, Render
from rigdaq.web.reader_thread import ReaderThread

_MAX_DOWNLOADS = 8  # they take turns in one worker process
_STALLED_SECONDS = 60.0  # a client that takes nothing for so long loses its download
_RUN = "{run:[0-9]{1,9}}"
_TYPES = {
    "report.html": "text/html; charset=utf-8",
    "samples.csv": "text/csv; charset=utf-8",
    "results.csv": "text/csv; charset=utf-8",
    "results.json": "application/json",
    "results.xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
# A report carries its style and its figures within it, and needs no script.
_REPORT_POLICY = (
    "default-src 'none'; img-src data:; style-src 'unsafe-inline'; frame-ancestors 'none'; base-uri 'none'"
)


class _RefusalError(Exception):
    """Its arguments are the HTTP status and the reason."""


class History:
    """`journals` are by the bench's name. `render` runs in a worker process, so it must be importable."""

    def __init__(self, journals: Mapping[str, Path], render: Render) -> None:
        self._journals, self._render = journals, render
        self._reader = ReaderThread("web-history")
        self._worker: Worker | None = None  # not the daemon's, whose reductions must not wait for a browser
        self._queue = ThreadPoolExecutor(1, "web-downloads")  # unlike the worker, it can drop a waiting job
        self._downloads = 0

    def mount(self, app: web.Application) -> None:
        routes = {
            "/history": self._page,
            "/api/runs": self._runs,
            f"/api/runs/{_RUN}": self._run,
            f"/api/runs/{_RUN}/series": self._series,
            f"/runs/{_RUN}/{{name}}": self._download,
        }
        app.add_routes(web.get(path, _refusing(each), allow_head=False) for path, each in routes.items())
        app.on_cleanup.append(self._close)

    async def _close(self, _: web.Application) -> None:
        self._reader.close()
        self._queue.shutdown(wait=False, cancel_futures=True)
        if self._worker:
            self._worker.shutdown(wait=False)

    async def _page(self, request: web.Request) -> web.FileResponse:
        return web.FileResponse(Path(__file__).parent / "static" / "history.html")

    async def _runs(self, request: web.Request) -> web.Response:
        names = [self._bench(request)] if "bench" in request.query else list(self._journals)
        return await self._json(lambda: [{"bench": n, **stored.runs(self._journals[n])} for n in names])

    async def _run(self, request: web.Request) -> web.Response:
        bench, run, revision = self._bench(request), int(request.match_info["run"]), _revision(request)
        return await self._json(lambda: {"bench": bench, **stored.run(self._journals[bench], run, revision)})

    async def _series(self, request: web.Request) -> web.Response:
        path, run = self._journals[self._bench(request)], int(request.match_info["run"])
        try:
            start, end = float(request.query.get("from", 0)), float(request.query.get("to", math.inf))
        except ValueError:
            start = end = math.nan
        if not start <= end:
            raise _RefusalError(400, "from and to are elapsed seconds, in that order")
        wanted: list[str] = request.query.getall("channel", [])
        return await self._json(lambda: stored.series(path, run, wanted, start, end))

    async def _download(self, request: web.Request) -> web.StreamResponse:
        bench, name = self._bench(request), request.match_info["name"]
        if name not in _TYPES:
            raise _RefusalError(404, f"a run has {', '.join(_TYPES)}")
        download = Download(self._journals[bench], int(request.match_info["run"]), name, _revision(request))
        frames = await self._reader.run(lambda: stored.frame_ranges(download))
        if self._downloads >= _MAX_DOWNLOADS:
            raise RigdaqError("too many downloads at once; try again in a moment")
        response = web.StreamResponse(headers={"Content-Type": _TYPES[name]})
        if name == "report.html":
            response.headers["Content-Security-Policy"] = _REPORT_POLICY
        else:
            file = quote(f"{bench}-run-{download.run}-{name}", safe="")
            response.headers["Content-Disposition"] = f"attachment; filename*=UTF-8''{file}"
        self._downloads += 1
        try:
            await self._stream(request, response, download, frames)
        except (RigdaqError, OSError):
            if not response.prepared:
                raise
            if request.transport:  # a cut line, so that half a file cannot pass for the whole
                request.transport.abort()
        finally:
            self._downloads -= 1
        return response

    async def _stream(
        self, request: web.Request, response: web.StreamResponse, download: Download, frames: list[range]
    ) -> None:
        worker = self._worker = self._worker or Worker()
        for number, ids in enumerate(frames):
            job = partial(stored.piece, self._render, download, ids, is_first=number == 0)
            piece = await asyncio.get_running_loop().run_in_executor(self._queue, _in_worker, worker, job)
            async with asyncio.timeout(_STALLED_SECONDS):
                await response.prepare(request)
                await response.write(piece)

    def _bench(self, request: web.Request) -> str:
        name = request.query.get("bench", next(iter(self._journals)) if len(self._journals) == 1 else "")
        if name not in self._journals:
            raise _RefusalError(404, f"give bench as one of {', '.join(self._journals)}")
        return name

    async def _json(self, read: Callable[[], Any]) -> web.Response:
        body = await self._reader.run(lambda: to_json(read(), inf_nan_mode="null"))
        return web.Response(body=body, content_type="application/json")


def _in_worker(worker: Worker, job: Callable[[], bytes]) -> bytes:
    return worker.submit(job).result()


def _revision(request: web.Request) -> int:
    text = request.query.get("revision", "0")
    if not (text.isdecimal() and len(text) < 10):
        raise _RefusalError(400, "revision is a whole number; 0 is the run's own results")
    return int(text)


def _refusing(handler: Handler) -> Handler:
    async def answer(request: web.Request) -> web.StreamResponse:
        try:
            return await handler(request)
        except _RefusalError as refusal:
            status, message = refusal.args
        except RigdaqError as error:
            status, message = 404 if isinstance(error, InputError) else 503, stored.without_folder(error)
        return web.json_response({"ok": False, "message": message}, status=status)

    return answer
