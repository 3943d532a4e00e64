"""A device's place on a bus, and what its answers and silences have shown of it."""

from dataclasses import dataclass

from rigdaq_drivers.modbus.requests import Request

_BREATH = 0.05  # the pause for a unit that proves deaf just after its reply; 30 ms is the longest reported
_DEAF_MISSES = 2  # in a row; one may be chance
_REST = 20.0  # between tries of a dead unit for which a gateway keeps the others waiting
_SHORT_READ = 4  # registers; every unit can give its longest number at once


@dataclass(eq=False)
class Station:
    unit: int
    timeout: float | None
    pause: float = 0.0  # the silence that it needs before a request
    has_outputs: bool = False
    failed: bool = False  # its last request went unanswered
    slow: bool = False  # its last reply was
    shadowed: int = 0  # misses in a row that came while a gateway may have been waiting for another unit
    rests_until: float = 0.0
    _shadowed_by: "Station | None" = None
    _blocks_others: bool = False
    _answered_at: float | None = None
    _hurried: bool = False  # the request on the wire came hard on its last reply
    _hurried_misses: int = 0

    @property
    def lags(self) -> bool:
        """Such a unit goes last, so that the prompt ones keep their ticks."""
        return self.failed or self.slow

    def asked(self, now: float) -> None:
        self._hurried = self._answered_at is not None and now - self._answered_at < _BREATH

    def answered(self, now: float) -> None:
        if self._hurried:
            self._hurried_misses = 0
        if self._shadowed_by and self._shadowed_by.failed:
            self._shadowed_by._blocks_others = True
        self._answered_at, self._blocks_others = now, False
        self.shadowed, self._shadowed_by = 0, None

    def missed(self, now: float, behind: "Station | None") -> None:
        """`behind` is the unit whose request went unanswered just before."""
        self.failed = True
        self.shadowed = self.shadowed + 1 if behind else 0
        self._shadowed_by = behind
        if self._blocks_others and not self.has_outputs:  # a safe state must never wait
            self.rests_until = now + _REST
        if self._hurried:
            self._hurried_misses += 1
            if self._hurried_misses >= _DEAF_MISSES:
                self.pause = max(self.pause, _BREATH)

    def advice(self, request: Request, link_is_new: bool) -> str:
        """Silence does not say why, so name the keys that could cure it."""
        cures = []
        if link_is_new:
            cures.append("is deaf just after a connect, set pause_after_connect")
        if self._hurried:
            cures.append("is deaf just after a reply, set pause_between_requests")
        if request.registers_read > _SHORT_READ:
            cures.append(f"cannot give {request.registers_read} registers at once, set max_registers")
        if request.function == 6:
            cures.append("ignores function 6, set write_function = 16")
        return "".join(f"; if it {cure}" for cure in cures)
