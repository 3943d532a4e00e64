"""What a run shows while it goes on: log lines, and on a terminal a live panel below them.

All printing happens in other threads, because a paused terminal or a full pipe would block the tick.
"""

import logging
import math
import os
import queue
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import timedelta
from logging.handlers import QueueHandler
from pathlib import Path
from typing import Any

from rigdaq.acquisition.frame import Quality
from rigdaq.base.records import local_time
from rigdaq.daemon.daemon import Daemon
from rigdaq.service.systemd import logs_to_systemd
from rigdaq.units.rounding import pretty_unit

_CHANNELS_SHOWN = 24
_PIPE_PATIENCE = 3.0  # seconds without a line being taken
_PRIORITIES = {"INFO": 6, "WARNING": 4, "ERROR": 3, "CRITICAL": 2}


class _Lines(logging.Handler):
    def __init__(self, write: Callable[[str], None]) -> None:
        super().__init__()
        self._write = write
        self._to_systemd = logs_to_systemd()  # which stamps each line, and takes a priority

    def emit(self, record: logging.LogRecord) -> None:
        time = local_time(getattr(record, "time_us", round(record.created * 1e6)))
        level = "" if record.levelno <= logging.INFO else f"{record.levelname.lower()}: "
        start = f"<{_PRIORITIES[record.levelname]}>" if self._to_systemd else f"{time:%Y-%m-%d %H:%M:%S} "
        with suppress(OSError):  # the terminal has gone; the journal has it all
            self._write(f"{start}{level}{record.getMessage()}")


@contextmanager
def showing(daemon: Daemon) -> Iterator[None]:
    with ExitStack() as stack:
        stack.enter_context(suppress(BrokenPipeError))
        write = _live_panel(daemon, stack) if sys.stderr.isatty() else _plain
        records: queue.SimpleQueue[Any] = queue.SimpleQueue()
        handler = QueueHandler(records)
        printer = threading.Thread(target=_print_all, args=(records, _Lines(write)), name="log", daemon=True)
        log = logging.getLogger("rigdaq")
        log.setLevel(logging.INFO)
        log.addHandler(handler)
        printer.start()
        stack.callback(_finish, printer, records)
        stack.callback(log.removeHandler, handler)
        yield


def _print_all(records: queue.SimpleQueue[Any], lines: _Lines) -> None:
    while (record := records.get()) is not None:
        lines.emit(record)  # past the handler's lock, which Python takes as it exits


def _finish(printer: threading.Thread, records: queue.SimpleQueue[Any]) -> None:
    """A pipe that nobody reads must not keep the process from ending. The journal has all that is not printed."""
    records.put(None)
    left = math.inf
    while printer.is_alive() and records.qsize() < left:
        left = records.qsize()
        printer.join(_PIPE_PATIENCE)
    if printer.is_alive():
        blocked = [stream for stream in (1, 2) if os.path.sameopenfile(stream, 2)]
        with Path(os.devnull).open("wb") as nowhere:
            for stream in blocked:
                os.dup2(nowhere.fileno(), stream)


def _plain(line: str) -> None:
    """Past Python's buffer, whose lock a blocked thread would hold for ever."""
    data = f"{line}\n".encode(sys.stderr.encoding, "replace")
    while data:
        data = data[os.write(2, data) :]


def _live_panel(daemon: Daemon, stack: ExitStack) -> Callable[[str], None]:
    from rich.console import Console
    from rich.live import Live

    console = Console(stderr=True, markup=False, highlight=False, emoji=False)
    live = Live(get_renderable=lambda: _panel(daemon), console=console, transient=True, redirect_stdout=False)
    live.start()

    def stop() -> None:
        with suppress(OSError):
            live.stop()

    stack.callback(stop)
    return console.print


def _panel(daemon: Daemon) -> Any:
    from rich.columns import Columns
    from rich.console import Group
    from rich.panel import Panel
    from rich.text import Text

    rig, status, frame = daemon.rig, daemon.recorder.status, daemon.recorder.latest
    colour = {"averaging": "green", "tripped": "red"}.get(status.state, "yellow")
    headline = Text.assemble((status.state, f"bold {colour}"), f": {status.reason}" if status.reason else "")
    cells = []
    if frame is not None:
        channels = list(rig.channels.values())[:_CHANNELS_SHOWN]
        for channel, value, quality in zip(channels, frame.values, frame.quality, strict=False):
            shown = Quality(quality).label if quality else f"{value:#.5g} {pretty_unit(channel.unit)}"
            style = "red" if quality else "yellow" if channel.name == status.channel else ""
            cells.append(Text.assemble((f"{channel.name} ", "dim"), (shown, style)))
    for output, value in zip(rig.outputs.values(), daemon.hardware.outputs.actual(), strict=True):
        cells.append(
            Text.assemble((f"{output.name} ", "dim"), (output.show(value) if value == value else "?", "cyan"))
        )
    names = [point.name for point in rig.points]
    place = (
        f" · {status.point} ({names.index(status.point) + 1} of {len(names)})"
        if status.point in names
        else ""
    )
    title = f"{rig.name}{place} · {timedelta(seconds=round(frame.elapsed if frame else 0))}"
    return Panel(
        Group(headline, Columns(cells, padding=(0, 3), equal=True)), title=Text(title), title_align="left"
    )
