"""The only code that writes to outputs. It keeps each device at the wanted values, and reads them back."""

import asyncio
import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial

import numpy as np

from rigdaq.acquisition.driver import DeviceError
from rigdaq.acquisition.frame import Floats
from rigdaq.acquisition.link import Link
from rigdaq.records import Notice
from rigdaq.rig.control import Autotransformer, Output
from rigdaq.rig.rig import Rig

_RETRY_SECONDS = 0.25


class OutputWriter:
    """One task a device, so that a dead one holds up no other."""

    def __init__(self, rig: Rig, links: Mapping[str, Link], notify: Callable[[Notice], None]) -> None:
        self._outputs = outputs = rig.outputs
        motors = [spec for spec in rig.actuators.values() if isinstance(spec, Autotransformer)]
        self._opposite = {m.up: m.down for m in motors} | {m.down: m.up for m in motors}
        self._supports = {interlock.needs for interlock in rig.interlocks}
        self._pulses: dict[str, float] = {}
        self._unseen: set[str] = (
            set()
        )  # changed behind our back; stays safe until the supervisor has seen that
        self._armed: set[str] = set()
        self._notify = notify
        self._wanted = {name: output.safe for name, output in outputs.items()}
        self._written: dict[str, float] = {}
        self._actual = dict.fromkeys(outputs, math.nan)
        self._energised: set[str] = set()  # sent a value other than the safe one, and not seen safe since
        self._disobeying: set[str] = set()
        self._links = links
        self._wakes = {output.device: asyncio.Event() for output in outputs.values()}
        self._progress = asyncio.Event()
        self._tasks: list[asyncio.Task[None]] = []
        self.is_making_safe = False

    def start(self) -> None:
        """Begin by writing the safe state."""
        self._tasks = [
            asyncio.create_task(self._serve(self._links[name], wake)) for name, wake in self._wakes.items()
        ]
        self.want(self._wanted)

    def want(self, values: Mapping[str, float], pulses: Mapping[str, float] | None = None) -> None:
        """Ask for these values, and have every output read back. Returns at once.

        An output in `pulses` returns to its safe state that many seconds after it was written.
        """
        self._pulses = dict(pulses or {})
        for name, value in values.items():
            output = self._outputs[name]
            self._wanted[name] = (
                min(max(value, output.low), output.high) if math.isfinite(value) else output.safe
            )
        for wake in self._wakes.values():
            wake.set()

    def actual(self) -> Floats:
        """Each output as its device last confirmed it; NaN where that is unknown."""
        return np.array(list(self._actual.values()))

    def observe(self) -> Floats:
        """`actual`, for the one who decides."""
        self._unseen.clear()
        return self.actual()

    def energised(self) -> list[str]:
        """The outputs that were switched on and have not been seen safe since."""
        return sorted(self._energised)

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
            trouble = await self._write_changes(link, outputs) or await self._read_back(link, outputs)
            if not link.driver.setup.channels:  # otherwise the sampler reports on this device
                link.report(trouble)
            self._progress.set()

    async def _write_changes(self, link: Link, outputs: list[Output]) -> str:
        trouble = ""
        # Those going to their safe state come first, and a failure of one does not stop the others.
        for output in sorted(outputs, key=lambda output: self._wanted[output.name] != output.safe):
            name, value = output.name, self._wanted[output.name]
            if self._written.get(name) == value or (trouble and value != output.safe):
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
            for output in outputs:
                self._written.pop(output.name, None)  # it may have restarted meanwhile
                self._unseen.add(output.name)
                self._actual[output.name] = math.nan
            return str(error)
        for output in outputs:
            name, written = output.name, self._written.get(output.name, math.nan)
            actual = float(output.from_raw(reported[name])) if name in reported else written
            if output.agrees(actual, written):
                self._actual[name] = written
                self._disobeying.discard(name)
                if written == output.safe:
                    self._energised.discard(name)
                continue
            self._actual[name] = actual
            if self._written.pop(name, None) is not None:
                self._unseen.add(name)
                self._armed.discard(link.name)
                found = f"{name} reads {output.show(actual)}, not {output.show(written)}"
                self._disobeys(output, f"{found}; setting it again")
        return ""

    def _disobeys(self, output: Output, message: str) -> None:
        if output.name not in self._disobeying:
            self._disobeying.add(output.name)
            self._notify(Notice("output", message, "warning"))
