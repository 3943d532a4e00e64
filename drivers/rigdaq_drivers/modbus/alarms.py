"""Reads a profile's alarms, such as a supply's current limit."""

from collections.abc import Sequence

from rigdaq_drivers.modbus.plan import MAX_REGISTERS, Ask, Plan, Readable
from rigdaq_drivers.modbus.status import Alarm


class Alarms:
    def __init__(
        self, alarms: Sequence[Alarm], readable: Sequence[Readable], most: int = MAX_REGISTERS
    ) -> None:
        self._alarms = alarms
        self.plan = Plan([alarm.field_of(0) for alarm in alarms], readable, most)

    async def read(self, ask: Ask) -> list[str]:
        if not self._alarms:
            return []
        numbers, refusals = await self.plan.read(ask)
        return [
            "does not give its status" if refused else alarm.says
            for alarm, number, refused in zip(self._alarms, numbers, refusals, strict=True)
            if refused or number == alarm.equals
        ]
