"""The event register and the error queue that the simulated SCPI scanners have in common."""

# Bits of the standard event register.
DEVICE_ERROR, EXECUTION_ERROR, COMMAND_ERROR, POWER_ON = 8, 16, 32, 128

_QUEUE_LENGTH = 10  # errors that come later are lost


class Refusal(Exception):
    """A command that is not carried out. Its text is the entry for the error queue."""


class Status:
    """A new one is that of an instrument which has just been switched on."""

    def __init__(self) -> None:
        self.events = POWER_ON
        self._errors: list[str] = []

    def queue(self, refusal: Refusal) -> None:
        if len(self._errors) < _QUEUE_LENGTH:
            self._errors.append(str(refusal))

    def next_error(self) -> str | None:
        return self._errors.pop(0) if self._errors else None

    def take_events(self) -> int:
        """Reading the register clears it."""
        events, self.events = self.events, 0
        return events

    def clear(self) -> None:
        self.events = 0
        self._errors.clear()
