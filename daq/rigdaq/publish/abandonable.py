"""Threads for blocking calls that nobody waits for at exit."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from queue import SimpleQueue
from typing import Any

_Call = tuple[Future[Any], Callable[[], Any]]


class Abandonable(ThreadPoolExecutor):
    """A pool's threads are joined at exit, so a frozen server would delay it."""

    def __init__(self) -> None:
        super().__init__()
        self._idle: list[SimpleQueue[_Call | None]] = []  # the inbox of each thread that waits for a call
        self._ended = False

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        inbox = self._idle.pop() if self._idle else self._new_thread()
        inbox.put((future, partial(fn, *args, **kwargs)))
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._ended = True
        for inbox in self._idle:
            inbox.put(None)

    def _new_thread(self) -> SimpleQueue[_Call | None]:
        inbox: SimpleQueue[_Call | None] = SimpleQueue()
        threading.Thread(target=self._serve, args=(inbox,), name="publish-io", daemon=True).start()
        return inbox

    def _serve(self, inbox: SimpleQueue[_Call | None]) -> None:
        while not self._ended and (call := inbox.get()):
            future, function = call
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(function())
                except Exception as error:
                    future.set_exception(error)
            self._idle.append(inbox)
