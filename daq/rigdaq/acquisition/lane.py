"""Blocking calls, one at a time, off the event loop."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import TypeVar

T = TypeVar("T")


class Lane:
    """A call that hangs keeps the only thread. Unlike an executor's, that thread does not delay the exit.

    Nothing is queued: a caller that gives up before its turn never runs, so no old write comes late.
    """

    def __init__(self, name: str) -> None:
        self._name = name
        self._free = asyncio.Event()
        self._free.set()

    async def run(self, call: Callable[[], T]) -> T:
        while not self._free.is_set():
            await self._free.wait()
        loop = asyncio.get_running_loop()
        outcome: Future[T] = Future()

        def work() -> None:
            try:
                outcome.set_result(call())
            except BaseException as error:
                outcome.set_exception(error)
            with suppress(RuntimeError):  # the loop has ended meanwhile
                loop.call_soon_threadsafe(self._free.set)

        threading.Thread(target=work, name=self._name, daemon=True).start()
        self._free.clear()
        await self._free.wait()
        return outcome.result()
