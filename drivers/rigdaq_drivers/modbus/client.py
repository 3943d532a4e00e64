"""One device's requests: its place on a shared bus, and the function that it takes for a write."""

from rigdaq.acquisition.driver import DeviceError, Setup
from rigdaq.acquisition.frame import Quality
from rigdaq_drivers.modbus import requests
from rigdaq_drivers.modbus.bus import Bus
from rigdaq_drivers.modbus.keys import ChannelKeys, DeviceKeys, OutputKeys
from rigdaq_drivers.modbus.profile import Profile
from rigdaq_drivers.modbus.requests import ILLEGAL_FUNCTION, Refusal, Request
from rigdaq_drivers.modbus.warm_up import WarmUp

_NOT_READABLE = (1, 2, 3)  # the exceptions for an illegal function, address and value


class Client:
    def __init__(self, setup: Setup[DeviceKeys, ChannelKeys, OutputKeys], profile: Profile) -> None:
        self.setup = setup
        self.warm_up = WarmUp(profile.warm_up)
        self._write_function = setup.keys.write_function
        self._join_bus(profile)
        self.unit = self._station.unit

    async def detach(self) -> None:
        await self._bus.detach(self._station)

    @property
    def label(self) -> str:
        return f"{self._bus.endpoint} unit {self._station.unit}"

    async def attach(self) -> None:
        try:
            await self._bus.attach(self._station)
        except DeviceError:
            self.warm_up.missed()
            raise

    async def ask(self, request: Request) -> bytes:
        if request.function != 6:
            return await self._exchange(request)
        if self._write_function != 16:
            try:
                return await self._exchange(request)
            except Refusal as refusal:
                # Only "illegal function" proves that the unit did nothing, and that the value is not at fault.
                if refusal.code != ILLEGAL_FUNCTION or self._write_function == 6:
                    refusal.args = (f"{refusal}; if it takes only function 16, set write_function = 16",)
                    raise
        reply = await self._exchange(requests.as_function_16(request))
        self._write_function = 16
        return reply

    async def _exchange(self, request: Request) -> bytes:
        try:
            data = await self._bus.ask(self._station, request)
        except DeviceError as error:
            if error.quality != Quality.OFFLINE:  # a dropped idle connection says nothing about the unit
                self.warm_up.missed()
            raise
        self.warm_up.answered()
        return data

    async def ask_for_outputs(self, request: Request) -> bytes:
        """A register that can only be written is passed over. A unit that is busy or failing confirms nothing."""
        try:
            return await self.ask(request)
        except Refusal as refusal:
            if refusal.code in _NOT_READABLE:
                raise
            raise DeviceError(f"{self.label}: cannot read back: {refusal}", Quality.REFUSED) from None

    def _join_bus(self, profile: Profile) -> None:
        setup, keys, endpoint = self.setup, self.setup.keys, self.setup.keys.url
        unit = profile.unit_id if keys.unit_id is None else keys.unit_id
        first, bus = setup.shared.setdefault((Bus, str(endpoint)), (setup.name, Bus(endpoint)))
        if bus.endpoint != endpoint:
            cause = f'"{first}" uses {endpoint} with other settings; all units on a line need the same'
            setup.problem(("devices", setup.name, "url"), cause)
        if unit == 0 and endpoint.rtu:
            setup.problem(
                ("devices", setup.name, "unit_id"), "0 is the broadcast address, which no unit answers"
            )
        self._bus: Bus = bus
        self._station = self._bus.station(unit, keys.timeout or profile.timeout)
        self._station.has_outputs = bool(setup.outputs)
        pause = keys.pause_between_requests
        self._station.pause = profile.pause_between_requests if pause is None else pause
        bus.pause_after_connect = max(bus.pause_after_connect, keys.pause_after_connect)
        if keys.echo is not None:
            if keys.echo and not endpoint.rtu:
                setup.problem(("devices", setup.name, "echo"), "Modbus TCP has no echo; leave this out")
            elif bus.echo.stated not in (None, keys.echo):
                setup.problem(("devices", setup.name, "echo"), f"another device on {endpoint} says otherwise")
            bus.echo.stated = keys.echo
