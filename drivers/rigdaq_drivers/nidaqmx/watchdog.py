"""The device's watchdog timer."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from nidaqmx.constants import Level, WatchdogAOExpirState
from nidaqmx.errors import DaqError
from nidaqmx.types import AOExpirationState, DOExpirationState

from rigdaq.acquisition.driver import DeviceError
from rigdaq.acquisition.frame import Quality
from rigdaq_drivers.nidaqmx.errors import EXPIRED
from rigdaq_drivers.nidaqmx.plan import Plan
from rigdaq_drivers.nidaqmx.runtime import Runtime


class Watchdog:
    """An expiry is never cleared from here: that takes a reset, which puts outputs in their power-up states."""

    def __init__(self, plan: Plan, safe: Mapping[str, float]) -> None:
        self.safe = dict(safe)
        self.trusted = False  # started, and the device has reported no error since
        self.task: Any = None
        self._plan = plan

    def arm(self, runtime: Runtime) -> None:
        plan = self._plan
        assert plan.keys.chassis and plan.watchdog
        self.disarm()
        for task in runtime.tasks:  # a chassis starts its watchdog only while nothing else runs
            task.stop()
        self.task = runtime.new_watchdog(plan.keys.chassis, plan.watchdog)
        states = [(point, self.safe[name]) for name, point in plan.outputs.items()]
        if lines := [
            DOExpirationState(p.address, Level.HIGH if on else Level.LOW) for p, on in states if p.switch
        ]:
            self.task.cfg_watchdog_do_expir_states(lines)
        voltage = WatchdogAOExpirState.VOLTAGE
        if levels := [AOExpirationState(p.address, volts, voltage) for p, volts in states if not p.switch]:
            self.task.cfg_watchdog_ao_expir_states(levels)
        self.task.start()
        self.trusted = True
        for task in runtime.tasks:
            task.start()

    def feed(self) -> None:
        if self.task:
            self._refuse_if_expired()
            self.task.reset_timer()

    def disarm(self) -> None:
        if self.task:
            with suppress(DaqError):  # a reset of the device has ended the task already
                self._refuse_if_expired()
            with suppress(DaqError):
                self.task.close()
        self.task, self.trusted = None, False

    def _refuse_if_expired(self) -> None:
        if self.task.expired:
            raise DeviceError(EXPIRED, Quality.REFUSED)
