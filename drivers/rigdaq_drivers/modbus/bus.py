"""One connection, shared by the units on it, with one request on the wire at a time."""

import asyncio
from dataclasses import dataclass

from rigdaq.acquisition.driver import DeviceError
from rigdaq.acquisition.frame import Quality
from rigdaq_drivers.modbus.echo import EchoFilter
from rigdaq_drivers.modbus.endpoint import Endpoint, wire_time
from rigdaq_drivers.modbus.framing import AsciiFraming, RtuFraming, TcpFraming
from rigdaq_drivers.modbus.links import Link, open_link
from rigdaq_drivers.modbus.requests import ECHO, EXCEPTION_FLAG, Refusal, Request
from rigdaq_drivers.modbus.station import Station

TIMEOUT_ALONE = 1.0
TIMEOUT_SHARED = 0.3  # a dead unit leaves the others most of a 1 s tick
_SLOW = 0.1  # a reply that takes this much longer than its bytes need
_LULL = 0.01  # a lagging unit waits for so much silence, lest it cut into another's run of requests
_LONGEST_WAIT = 2.0  # but on a bus that is never silent it gets a turn this often
_DEAD_LINK = 5.0  # with no unit answering for this long, the connection itself is in doubt
_STALL = 0.05
_GATEWAY_WAIT = 4.0  # a gateway may go on waiting for a dead unit this long after we have given up
_GATEWAY_EXCEPTIONS = (10, 11)


@dataclass(slots=True, eq=False)
class _Job:
    station: Station
    request: Request
    reply: asyncio.Future[bytes]
    queued: float

    def rank(self) -> tuple[bool, bool, int, bool]:
        return not self.request.is_write, self.station.failed, -self.station.shadowed, self.station.slow

    def fail(self, error: Exception) -> None:
        if not self.reply.done():
            self.reply.set_exception(error)


class Bus:
    """Runs on callbacks, so a request keeps the wire until its reply even if its caller is cancelled."""

    def __init__(self, endpoint: Endpoint) -> None:
        self.endpoint = endpoint
        serial_framing = AsciiFraming if endpoint.ascii else RtuFraming
        self._framing = serial_framing() if endpoint.rtu else TcpFraming()
        self.echo = EchoFilter()
        self.pause_after_connect = 0.0
        self._ready_at = 0.0
        self._link_is_new = True  # nothing has answered on it
        self._unanswered: tuple[Station, float] | None = None  # the first miss since the last reply
        self._behind: Station | None = None  # the unit for which a gateway may still be waiting
        self._stations: list[Station] = []
        self._attached: set[Station] = set()
        self._opening = asyncio.Lock()
        self._failed_opens = 0
        self._why_closed = f"{endpoint}: not connected"
        self._link: Link | None = None
        self._queue: list[_Job] = []
        self._active: _Job | None = None
        self._echoing = False
        self._timer: asyncio.TimerHandle | None = None
        self._idle_since = self._last_answer = self._last_retry = self._slow_after = 0.0

    def station(self, unit: int, timeout: float | None) -> Station:
        self._stations.append(Station(unit, timeout))
        return self._stations[-1]

    async def attach(self, station: Station) -> None:
        failed_opens = self._failed_opens
        async with self._opening:
            if self._link is None:
                if self._failed_opens != failed_opens:  # another unit tried while this one waited
                    raise DeviceError(self._why_closed)
                self._loop = asyncio.get_running_loop()
                try:
                    self._link = await open_link(self.endpoint, self._received, self._drop)
                except DeviceError as error:
                    self._failed_opens += 1
                    self._why_closed = str(error)
                    raise
                self._ready_at = self._last_answer = self._loop.time() + self.pause_after_connect
                self._link_is_new = True
                self.echo.reopened()
            self._attached.add(station)

    async def detach(self, station: Station) -> None:
        self._attached.discard(station)
        for job in self._queue:
            if job.station is station:
                job.fail(DeviceError(f"{self.endpoint}: not connected"))
        if self._link and not self._attached:
            self._drop("not connected")
            await asyncio.sleep(0)  # a transport lets go of its socket on the next turn

    async def ask(self, station: Station, request: Request) -> bytes:
        """Send a request once. Returns the reply's data, or raises `Refusal` or `DeviceError`."""
        if station not in self._attached:
            raise DeviceError(self._why_closed)
        if self._loop.time() < station.rests_until:
            cause = "no answer; it is asked seldom, since the gateway keeps the other units waiting for it"
            raise DeviceError(f"{self.endpoint} unit {station.unit}: {cause}", Quality.TIMEOUT)
        job = _Job(station, request, self._loop.create_future(), self._loop.time())
        self._queue.append(job)
        if self._active is None:
            self._advance()
        return await job.reply

    def _advance(self) -> None:
        """Send the most urgent request, or come back when the wire has been silent for long enough."""
        self._stop_timer()
        self._queue = [job for job in self._queue if not job.reply.done()]
        if not self._queue:
            return
        now = self._loop.time()
        job = min(self._queue, key=_Job.rank)
        start = self._idle_since + self.endpoint.frame_gap
        if not job.request.is_write:
            retry = next((job for job in self._queue if job.station.lags), None)
            if retry and now - max(retry.queued, self._last_retry) > _LONGEST_WAIT:
                job = retry
            elif job.station.lags and not all(station.slow for station in self._attached):
                start = max(start, job.queued) + _LULL
        start = max(start, self._idle_since + job.station.pause, self._ready_at)
        if start - now > 1e-4:
            self._timer = self._loop.call_at(start, self._advance)
        else:
            self._queue.remove(job)
            self._send(job, now)

    def _send(self, job: _Job, now: float) -> None:
        assert self._link
        station = job.station
        self._active = job
        self._echoing = self._framing.could_confuse(station.unit, job.request, now)
        request = ECHO if self._echoing else job.request
        if station.lags:
            self._last_retry = now
        frame = self._framing.frame(station.unit, request, now)
        if self.endpoint.rtu:
            self.echo.sent(frame, request)
        station.asked(now)
        if self._unanswered and now - self._unanswered[1] > _GATEWAY_WAIT:
            self._unanswered = None
        self._behind = self._unanswered[0] if self._unanswered else None
        on_the_wire = wire_time(self.endpoint, request.characters)
        self._slow_after = now + on_the_wire + _SLOW
        deadline = now + self._timeout(station) + on_the_wire
        self._timer = self._loop.call_at(deadline, self._expire, deadline)
        self._link.send(frame)

    def _timeout(self, station: Station) -> float:
        return station.timeout or (TIMEOUT_SHARED if len(self._stations) > 1 else TIMEOUT_ALONE)

    def _received(self, data: bytes) -> None:
        reply, job = self._framing.receive(self.echo.strip(data)), self._active
        if reply is None or job is None:
            return
        self._active = None
        self._idle_since = self._last_answer = self._loop.time()
        self._link_is_new, self._unanswered = False, None
        self.echo.answered()
        job.station.slow = self._last_answer > self._slow_after
        refused = reply[0] & EXCEPTION_FLAG
        job.station.failed = bool(refused) and reply[1] in _GATEWAY_EXCEPTIONS
        if not job.station.failed:
            job.station.answered(self._last_answer)
        if job.station.failed:
            job.fail(DeviceError(f"{self._name(job)}: {Refusal(reply[1])}", Quality.TIMEOUT))
        elif self._echoing:
            self._queue.insert(0, job)
        elif refused:
            job.fail(Refusal(reply[1]))
        elif not job.reply.done():
            job.reply.set_result(reply[2:])
        self._advance()

    def _expire(self, deadline: float | None) -> None:
        job, now = self._active, self._loop.time()
        assert job
        if deadline is not None and now - deadline > _STALL:
            # This process was held up, which is no fault of the unit.
            self._timer = self._loop.call_later(_STALL, self._expire, None)
            return
        if self._framing.heard_noise:
            job.fail(DeviceError(f"{self._name(job)}: garbled reply", Quality.GARBLED))
        else:
            cause = f"no answer in {self._timeout(job.station):g} s"
            if self.echo.is_overdue:
                cause += "; the request did not come back either, so check the adapter and the key echo"
            else:
                cause += job.station.advice(job.request, self._link_is_new)
            job.fail(DeviceError(f"{self._name(job)}: {cause}", Quality.TIMEOUT))
        behind = None if self._behind is job.station else self._behind
        job.station.missed(now, behind)
        if behind is None and not self.endpoint.rtu:
            self._unanswered = job.station, now
        self._active, self._idle_since = None, now
        if now - self._last_answer > _DEAD_LINK and all(station.failed for station in self._attached):
            self._drop("no unit answers")
        else:
            self._advance()

    def _drop(self, reason: str) -> None:
        """Close the link. Every unit has to connect again, since another device may be there by then."""
        if self._link is None:
            return
        self._link.close()
        self._stop_timer()
        self._why_closed = f"{self.endpoint}: {reason}"
        for job in filter(None, [self._active, *self._queue]):
            job.fail(DeviceError(self._why_closed))
        self._link, self._active, self._queue = None, None, []
        self._attached.clear()

    def _stop_timer(self) -> None:
        if self._timer:
            self._timer.cancel()
            self._timer = None

    def _name(self, job: _Job) -> str:
        return f"{self.endpoint} unit {job.station.unit}"
