"""Heavy work in a process of its own, so that it neither stalls a tick nor keeps its libraries in memory."""

import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future
from contextlib import suppress
from typing import Any, ParamSpec, TypeVar

from rigdaq.base import plugin_files  # noqa: F401 (lets a job name a class from a file beside the rig file)
from rigdaq.base.errors import RigdaqError

P = ParamSpec("P")
T = TypeVar("T")

_IDLE_SECONDS = 20.0  # then the process ends, and the next job starts another
_JOB_SECONDS = 600.0


class Worker(Executor):
    """Runs jobs in order. Unlike a process pool it ignores Ctrl-C, and outlives a job that crashes."""

    def __init__(self) -> None:
        self._jobs: queue.SimpleQueue[tuple[Future[Any], Any] | None] = queue.SimpleQueue()
        self._process: subprocess.Popen[bytes] | None = None
        self._thread = threading.Thread(target=self._work, name="worker", daemon=True)
        self._thread.start()

    def submit(self, fn: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        future: Future[T] = Future()
        self._jobs.put((future, (fn, args, kwargs)))
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._jobs.put(None)
        if wait:
            self._thread.join()

    def _work(self) -> None:
        while True:
            try:
                job = self._jobs.get(timeout=_IDLE_SECONDS if self._process else None)
            except queue.Empty:
                self._end_process()
                continue
            if job is None:
                self._end_process()
                return
            future, call = job
            try:
                succeeded, outcome = self._exchange(call)
            except Exception:
                self._end_process()
                try:  # a service manager's SIGTERM reaches the worker too
                    succeeded, outcome = self._exchange(call)
                except Exception as error:
                    self._end_process()
                    succeeded, outcome = False, f"the worker process ended ({error!r})"
            if succeeded:
                future.set_result(outcome)
            else:
                future.set_exception(RigdaqError(outcome))

    def _exchange(self, call: Any) -> Any:
        if self._process is None:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "rigdaq.base.worker"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                start_new_session=True,
            )
        assert self._process.stdin and self._process.stdout
        watchdog = threading.Timer(_JOB_SECONDS, self._process.kill)
        watchdog.daemon = True
        watchdog.start()
        try:
            pickle.dump(call, self._process.stdin)
            self._process.stdin.flush()
            return pickle.load(self._process.stdout)
        finally:
            watchdog.cancel()

    def _end_process(self) -> None:
        if self._process is not None:
            with suppress(OSError), self._process:
                self._process.kill()
            self._process.wait()
            self._process = None


def _serve() -> None:
    os.nice(10)
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a job prints must not mix with the replies
    with suppress(EOFError, BrokenPipeError):
        while True:
            function, args, kwargs = pickle.load(sys.stdin.buffer)
            try:
                reply = pickle.dumps((True, function(*args, **kwargs)))
            except Exception as error:
                reply = pickle.dumps((False, str(error) if isinstance(error, RigdaqError) else repr(error)))
            replies.write(reply)
            replies.flush()


if __name__ == "__main__":
    _serve()
