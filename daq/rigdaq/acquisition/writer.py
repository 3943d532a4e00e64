"""The only code that writes to outputs. It keeps each device at the wanted values, and reads them back."""

import asyncio
import math
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial

import numpy as np

from rigdaq.acquisition.driver import DeviceError
from rigdaq.acquisition.frame import Floats, Quality
from rigdaq.acquisition.link import Link
from rigdaq.base.records import Notice
from rigdaq.rig.control import Autotransformer, Output
from rigdaq.rig.rig import Rig

LATE_WRITE = 2.0  # seconds that a device, such as a PLC, may take to show a value that it was sent
_RETRY_SECONDS = 0.25
_WATCHDOG_MARGIN = (
    10  # times its time-out, for which a silent device is still tried before it is left to that
)
_STALE_SECONDS = 3.0  # that a read-back may take, before what an earlier one showed no longer counts


class OutputWriter:
    """One task a device, so that a dead one holds up no other."""

    def __init__(self, rig: Rig, links: Mapping[str, Link], notify: Callable[[Notice], None]) -> None:
        self._outputs = outputs = rig.outputs
        motors = [spec for spec in rig.actuators.values() if isinstance(spec, Autotransformer)]
        self._opposite = {m.up: m.down for m in motors} | {m.down: m.up for m in motors}
        self._supports = {interlock.needs for interlock in rig.interlocks}
        self._pulses: dict[str, float] = {}
        # Changed behind our back. Such an output stays safe until the supervisor has seen that.
        self._unseen: set[str] = set()
        self._armed: set[str] = set()
        self._notify = notify
        self._wanted = {name: output.safe for name, output in outputs.items()}
        self._written: dict[str, float] = {}
        self._period = rig.period
        self._refresh_at = dict.fromkeys(outputs, math.inf)
        self._changed: dict[str, tuple[float, float]] = {}  # the latest value sent, and when it first was
        self._readable: set[str] = set()  # have been read back, so that a read-back without them has failed
        self._busy_since: dict[str, float] = {}  # devices that are being written or read
        self._lost_since: dict[str, float] = {}  # devices that do not answer
        self._looked_again: set[str] = set()  # devices that have had a second read-back this tick
        self._actual = dict.fromkeys(outputs, math.nan)
        self._energised: set[str] = set()  # sent a value other than the safe one, and not seen safe since
        self._disobeying: set[str] = set()
        self._links = links
        self._wakes = {output.device: asyncio.Event() for output in outputs.values()}
        self._progress = asyncio.Event()
        self._tasks: list[asyncio.Task[None]] = []
        self._now: Callable[[], float] = time.monotonic
        self.is_making_safe = False

    def start(self) -> None:
        """Begin by writing the safe state."""
        self._now = asyncio.get_running_loop().time
        self._tasks = [
            asyncio.create_task(self._serve(self._links[name], wake)) for name, wake in self._wakes.items()
        ]
        self.want(self._wanted)

    def want(self, values: Mapping[str, float], pulses: Mapping[str, float] | None = None) -> None:
        """Ask for these values, and have every output read back. Returns at once.

        An output in `pulses` returns to its safe state that many seconds after it was written.
        """
        self._pulses = dict(pulses or {})
        self._looked_again.clear()
        for name, value in values.items():
            output = self._outputs[name]
            self._wanted[name] = (
                min(max(value, output.low), output.high) if math.isfinite(value) else output.safe
            )
        for wake in self._wakes.values():
            wake.set()

    def actual(self) -> Floats:
        """Each output as its device last confirmed it; NaN where that is unknown."""
        overdue = {
            device for device, since in self._busy_since.items() if self._now() - since > _STALE_SECONDS
        }
        return np.array(
            [math.nan if o.device in overdue else self._actual[n] for n, o in self._outputs.items()]
        )

    def observe(self) -> Floats:
        """`actual`, for the one who decides."""
        self._unseen.clear()
        return self.actual()

    def energised(self) -> list[str]:
        """The outputs that were switched on and have not been seen safe since."""
        return sorted(self._energised)

    def may_be_on(self) -> list[str]:
        """Those of `energised` that no hardware watchdog has had time to make safe."""
        return [
            name
            for name in self.energised()
            if self._now() - self._lost_since.get(self._outputs[name].device, math.inf)
            < _WATCHDOG_MARGIN * (self._outputs[name].watchdog or math.inf)
        ]

    def unsafe(self) -> list[str]:
        """The outputs that are not known to be in their safe state."""
        return [
            name
            for name, output in self._outputs.items()
            if name in self._energised or not output.agrees(self._actual[name], output.safe)
        ]

    async def make_safe(self, patience: float) -> list[str]:
        """Write the safe state afresh until it is confirmed. Returns the outputs for which it was not."""
        if self._supports:  # heaters before their fans
            await self._make_safe(
                min(patience, 1.0), [name for name in self._outputs if name not in self._supports]
            )
        return await self._make_safe(patience, list(self._outputs))

    async def _make_safe(self, patience: float, chosen: list[str]) -> list[str]:
        for name in chosen:
            self._written.pop(name, None)
            self._actual[name] = math.nan
        self.is_making_safe = True
        with suppress(TimeoutError):
            async with asyncio.timeout(patience):
                while set(self.unsafe()).intersection(chosen):
                    self.want({name: self._outputs[name].safe for name in chosen})
                    await self._await_safe(chosen)
        self.is_making_safe = False
        return [name for name in self.unsafe() if name in chosen]

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    async def _await_safe(self, names: list[str]) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(_RETRY_SECONDS):
                while set(self.unsafe()).intersection(names):
                    self._progress.clear()
                    await self._progress.wait()

    async def _serve(self, link: Link, wake: asyncio.Event) -> None:
        outputs = [output for output in self._outputs.values() if output.device == link.name]
        while True:
            await wake.wait()
            wake.clear()
            self._busy_since[link.name] = self._now()
            trouble = await self._write_changes(link, outputs) or await self._read_back(link, outputs)
            del self._busy_since[link.name]
            if not link.driver.setup.channels:  # otherwise the sampler reports on this device
                link.report(trouble)
            self._progress.set()

    async def _write_changes(self, link: Link, outputs: list[Output]) -> str:
        trouble = ""
        # Those going to their safe state come first, and a failure of one does not stop the others.
        for output in sorted(outputs, key=lambda output: self._wanted[output.name] != output.safe):
            name, value = output.name, self._wanted[output.name]
            is_current = self._written.get(name) == value and self._now() < self._refresh_at[name]
            if is_current or (trouble and value != output.safe):
                continue
            if value != output.safe and (name in self._unseen or self._opposite.get(name) in self.unsafe()):
                continue
            urgent = value == output.safe and (self.is_making_safe or name in self._energised)
            self._written.pop(name, None)
            try:
                if value != output.safe:
                    await self._arm(link, outputs)
                    if self._wanted[name] != value:  # a trip came meanwhile
                        continue
                    self._energised.add(name)
                await link.call(partial(link.driver.write, name, output.to_raw(value)), urgent=urgent)
                self._written[name] = value
                if output.refresh:  # at the last tick that is still in time
                    self._refresh_at[name] = self._now() + output.refresh - self._period
                if name not in self._changed or self._changed[name][0] != value:
                    self._changed[name] = value, self._now()
                if value != output.safe and name in self._pulses:
                    asyncio.get_running_loop().call_later(self._pulses.pop(name), self._end_pulse, output)
            except DeviceError as error:
                self._actual[name] = math.nan
                self._disobeys(output, f"{name} cannot be set to {output.show(value)}: {error}")
                trouble = str(error)
        if trouble:
            await self._read_back(link, outputs)
        return trouble

    async def _arm(self, link: Link, outputs: list[Output]) -> None:
        if link.name not in self._armed and any(output.watchdog for output in outputs):
            await link.call(partial(link.driver.arm_watchdog, {o.name: o.to_raw(o.safe) for o in outputs}))
            self._armed.add(link.name)

    def _end_pulse(self, output: Output) -> None:
        self._wanted[output.name] = output.safe
        self._wakes[output.device].set()

    async def _read_back(self, link: Link, outputs: list[Output]) -> str:
        try:
            reported = await link.call(link.driver.read_outputs)
        except DeviceError as error:
            self._armed.discard(link.name)
            if error.quality in (Quality.TIMEOUT, Quality.OFFLINE):
                self._lost_since.setdefault(link.name, self._now())
            for output in outputs:
                self._written.pop(output.name, None)  # it may have restarted meanwhile
                self._unseen.add(output.name)
                self._actual[output.name] = math.nan
            return str(error)
        self._lost_since.pop(link.name, None)
        self._readable.update(name for name, value in reported.items() if not math.isnan(value))
        for output in outputs:
            if output.name in reported:
                self._compare(output, float(output.from_raw(reported[output.name])))
            elif output.name in self._readable:
                self._actual[output.name] = math.nan
                self._disobeys(output, f"{output.name} can no longer be read back")
            else:  # its device cannot be asked, so the answer to the write is all that there is
                self._compare(output, self._written.get(output.name, math.nan))
        return ""

    def _compare(self, output: Output, actual: float) -> None:
        name, written = output.name, self._written.get(output.name, math.nan)
        if output.agrees(actual, written):
            self._actual[name] = written
            self._disobeying.discard(name)
            if written == output.safe:
                self._energised.discard(name)
            return
        self._actual[name] = actual
        if name not in self._written:
            return
        if self._now() - self._changed[name][1] < LATE_WRITE:
            self._look_again(output)
            return
        del self._written[name]
        self._unseen.add(name)
        self._armed.discard(output.device)
        self._disobeys(
            output, f"{name} reads {output.show(actual)}, not {output.show(written)}; setting it again"
        )

    def _look_again(self, output: Output) -> None:
        """The device may only be late. A safe value is also sent again, in case it was lost."""
        if self._written[output.name] == output.safe:
            del self._written[output.name]
        if output.device not in self._looked_again:
            self._looked_again.add(output.device)
            asyncio.get_running_loop().call_later(_RETRY_SECONDS, self._wakes[output.device].set)

    def _disobeys(self, output: Output, message: str) -> None:
        if output.name not in self._disobeying:
            self._disobeying.add(output.name)
            self._notify(Notice("output", message, "warning"))
