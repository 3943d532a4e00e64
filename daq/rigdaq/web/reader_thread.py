"""A thread on which requests take turns to read a journal, so that the event loop never waits for the disk."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from rigdaq.base.errors import RigdaqError

T = TypeVar("T")

_MAX_WAITING = 64  # further requests are refused, so that a slow disk cannot pile them up


class ReaderThread:
    def __init__(self, name: str) -> None:
        self._thread = ThreadPoolExecutor(1, name)
        self._waiting = 0

    async def run(self, read: Callable[[], T]) -> T:
        if self._waiting >= _MAX_WAITING:
            raise RigdaqError("busy")
        self._waiting += 1
        try:
            return await asyncio.get_running_loop().run_in_executor(self._thread, read)
        finally:
            self._waiting -= 1

    def close(self) -> None:
        self._thread.shutdown(cancel_futures=True)
