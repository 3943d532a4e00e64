"""Ends a driver's call that hangs although the driver should have timed out."""

import asyncio
from types import TracebackType
from typing import Any

_EPSILON = 1e-6


class Backstop:
    """Like `asyncio.timeout`, for one call at a time. One timer serves many, which keeps a quick call cheap."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._caller: asyncio.Task[Any] | None = None
        self._due = 0.0
        self._cancellations = 0  # that the caller had outlived before
        self._is_timing = self._has_expired = False

    def __enter__(self) -> None:
        loop = asyncio.get_running_loop()
        self._caller, self._due = asyncio.current_task(loop), loop.time() + self._seconds
        self._cancellations = self._caller.cancelling() if self._caller else 0
        if not self._is_timing:
            self._look()

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        caller, has_expired = self._caller, self._has_expired
        self._caller, self._has_expired = None, False
        # Somebody else may have cancelled the caller as well, and then that stands.
        if (
            caller
            and has_expired
            and caller.uncancel() <= self._cancellations
            and kind is asyncio.CancelledError
        ):
            raise TimeoutError from error

    def _look(self) -> None:
        loop, self._is_timing = asyncio.get_running_loop(), False
        if self._caller is None:
            return
        if loop.time() + _EPSILON < self._due:
            loop.call_at(self._due, self._look)
            self._is_timing = True
        else:
            self._has_expired = True
            self._caller.cancel()
