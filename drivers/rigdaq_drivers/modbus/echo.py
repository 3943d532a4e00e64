"""Some RS-485 adapters hear what they send. That copy must never pass for the unit's reply."""

from rigdaq_drivers.modbus.requests import ECHO, Request

_MAX_HEARD = 2048  # twice the longest ASCII frame


class EchoFilter:
    """The reply to a single write is a copy of it, so only reads can teach. Each connect begins with one."""

    def __init__(self) -> None:
        self.stated: bool | None = None  # by the rig file
        self._echoes = False
        self._learnt = False  # on this link
        self._awaited = self._heard = b""
        self._passed = 0

    @property
    def is_overdue(self) -> bool:
        """An echo was certain to come, and has not."""
        return bool(self._awaited) and self._is_certain

    @property
    def _is_certain(self) -> bool:
        return bool(self.stated) or (self._echoes and self._learnt)

    def reopened(self) -> None:
        self._learnt = False  # it may be another adapter

    def sent(self, frame: bytes, request: Request) -> None:
        if self.stated is not None:
            watch = self.stated
        elif self._echoes or not request.pdu.startswith(request.reply_start):
            watch = True
        else:  # a true reply may look like the request
            watch = not (self._learnt or request.is_write or request is ECHO)
        self._awaited, self._heard, self._passed = frame if watch else b"", b"", 0

    def strip(self, data: bytes) -> bytes:
        """The bytes that come from a unit."""
        if not self._awaited:
            return data
        self._heard += data
        before, echo, after = self._heard.partition(self._awaited)
        if echo:
            self._echoes = self._learnt = True
            self._awaited = b""
            return before[self._passed :] + after
        if len(self._heard) <= _MAX_HEARD and (self._is_certain or self._awaited.startswith(self._heard)):
            return b""
        fresh = self._heard[self._passed :]
        self._heard = self._heard[-len(self._awaited) :]
        self._passed = len(self._heard)
        return fresh

    def answered(self) -> None:
        if self._awaited and not self._learnt:
            self._echoes, self._learnt = False, True
        self._awaited = b""
