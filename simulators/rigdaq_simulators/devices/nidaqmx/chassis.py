"""A chassis: its modules, the tasks that reserve them, and its watchdog."""

import asyncio
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from rigdaq_simulators.devices.nidaqmx.modules import Module, Refusal

_WITH_WATCHDOG = ("cDAQ-9185", "cDAQ-9189", "cDAQ-9188XT")


@dataclass
class Faults:
    """What is wrong with the server or the chassis. Each may be changed at any time."""

    silent: bool = False  # calls are neither obeyed nor answered
    delay: float = 0.0  # seconds before each reply
    garble: bool = False  # each reply is no protobuf message
    rewrite: Callable[[str, bytes], bytes] | None = None  # any other damage, given the call's name
    unplugged: bool = False
    overflow: bool = False  # the next read of a continuous task overflows
    refuse: dict[str, int] = field(default_factory=dict)  # error codes, by the name of the call


@dataclass
class Channel:
    name: str
    module: Module
    index: int
    settings: Any  # the request that made it
    properties: dict[int, Any] = field(default_factory=dict)


@dataclass
class Task:
    name: str
    channels: list[Channel] = field(default_factory=list)
    running: bool = False
    failure: int = 0  # every read repeats it until the task is stopped
    aborted: bool = False
    rate: float = 0.0  # none for a task that converts on demand
    buffer: int = 0
    started_at: float = 0.0
    taken: int = 0
    open_since_asked: set[str] = field(default_factory=set)
    open_when_asked: set[str] | None = None
    timeout: float | None = None  # only a watchdog task has one
    expiry_states: list[tuple[Module, int, float]] = field(default_factory=list)

    def reserves(self) -> set[tuple[int, int | None]]:
        """An analogue-input task takes whole modules."""
        return {(id(c.module), None if c.module.model.prefix == "ai" else c.index) for c in self.channels}


class Chassis:
    """Its modules are called NAMEMod1, NAMEMod2 and so on."""

    def __init__(self, modules: Sequence[Module], product: str = "cDAQ-9189", name: str = "cDAQ1") -> None:
        self.name, self.product = name, product
        self.modules = {f"{name}Mod{slot}": module for slot, module in enumerate(modules, 1)}
        self.tasks: dict[str, Task] = {}  # they outlive their client, as on the real server
        self.faults = Faults()
        self.expired = False
        self.on_write: Callable[[], object] | None = None
        self._timer: asyncio.TimerHandle | None = None

    @property
    def armed(self) -> bool:
        return self._timer is not None

    def restart(self) -> None:
        """Reset the chassis or cycle its power: tasks are aborted and outputs drop to zero."""
        self._stop_timer()
        self.expired = False
        for task in self.tasks.values():
            task.running, task.aborted = False, True
        self.drive([(module, i, 0.0) for module in self.modules.values() for i in range(module.model.count)])

    def find(self, address: str) -> tuple[Module, int]:
        device, _, terminal = address.lower().partition("/")
        module = next((module for name, module in self.modules.items() if name.lower() == device), None)
        if module is None:
            raise Refusal(-200220, "Device identifier is invalid.")
        match = re.fullmatch(rf"{module.model.prefix}(\d+)", terminal)
        if match is None or int(match[1]) >= module.model.count:
            raise Refusal(-200170, "Physical channel specified does not exist on this device.")
        return module, int(match[1])

    def require_working(self, task: Task) -> None:
        if self.faults.unplugged:
            raise Refusal(-201003, "Device cannot be accessed.")
        if task.aborted:
            raise Refusal(-88709, "The operation was aborted, or the device was removed.")
        if self.expired:
            raise Refusal(-201478, "The chassis watchdog timer has expired.")

    def start(self, task: Task) -> None:
        self.require_working(task)
        others = [other for other in self.tasks.values() if other.running and other is not task]
        if task.timeout is not None:
            if self.product not in _WITH_WATCHDOG:
                raise Refusal(-200662, "Watchdog timer is not supported by this device.")
            if others:
                raise Refusal(-201477, "The watchdog task cannot be reserved while other tasks are.")
        if any(task.reserves() & other.reserves() for other in others):
            raise Refusal(-50103, "The specified resource is reserved.")
        if not task.rate and any(channel.module.model.needs_clock for channel in task.channels):
            raise Refusal(-201087, "The sample clock rate must be specified.")
        task.running, task.started_at, task.taken = True, asyncio.get_running_loop().time(), 0
        self.feed(task)

    def stop(self, task: Task) -> None:
        if task.running and task.timeout is not None and not self.faults.unplugged:
            self._stop_timer()
        task.running, task.failure = False, 0

    def feed(self, task: Task) -> None:
        if task.running and task.timeout is not None:
            self._stop_timer()
            self._timer = asyncio.get_running_loop().call_later(task.timeout, self._expire, task)

    def drive(self, levels: Sequence[tuple[Module, int, float]]) -> None:
        for module, index, level in levels:
            module.outputs[index] = level
        if self.on_write:
            self.on_write()

    def _expire(self, task: Task) -> None:
        self._timer, self.expired = None, True
        self.drive(task.expiry_states)

    def _stop_timer(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = None
