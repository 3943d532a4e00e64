"""A board whose sketch prints a line at intervals. Serve `begin` with a `TcpServer` or a `PtyServer`."""

import asyncio
from collections.abc import Callable

_PIECE = 7  # bytes; a USB adapter hands a line over in pieces that ignore its ends


class PrintingBoard:
    """Each connection restarts it, as opening the port restarts an Uno."""

    def __init__(
        self, line: Callable[[], str], *, interval: float = 0.02, boot: bytes = b"", boot_seconds: float = 0.0
    ) -> None:
        self.line = line
        self.interval = interval
        self.boot = boot  # all that it prints before its first line, with a heading if it has one
        self.boot_seconds = boot_seconds
        self.silent = False
        self.received = b""

    def begin(self, send: Callable[[bytes], object]) -> "_Sketch":
        return _Sketch(self, send)


class _Sketch:
    def __init__(self, board: PrintingBoard, send: Callable[[bytes], object]) -> None:
        self._board = board
        self._send = send
        self._unsent = board.boot
        self._timer = asyncio.get_running_loop().call_later(board.boot_seconds, self._print)

    def _print(self) -> None:
        board = self._board
        if not board.silent:
            data = self._unsent + board.line().encode() + b"\r\n"
            whole_pieces = len(data) - len(data) % _PIECE
            self._send(data[:whole_pieces])
            self._unsent = data[whole_pieces:]
        self._timer = asyncio.get_running_loop().call_later(board.interval, self._print)

    def receive(self, data: bytes) -> None:
        self._board.received += data

    def close(self) -> None:
        self._timer.cancel()
