"""The calls of NI's gRPC service. Each returns the fields of its reply."""

import asyncio
import itertools
import math
from functools import partialmethod
from typing import Any

from nidaqmx.utils import unflatten_channel_string

from rigdaq_simulators.devices.nidaqmx.chassis import Channel, Chassis, Task
from rigdaq_simulators.devices.nidaqmx.modules import ADC_MODE, LONGEST_PERIOD, Refusal

Reply = dict[str, Any] | None

_VERSION = {0x1272: 24, 0x1923: 5, 0x2F22: 0}
_HIGH_SPEED, _CONTINUOUS, _HIGH = 14712, 10123, 10192


def _value(request: Any, known: dict[int, Any]) -> Reply:
    if request.attribute_raw not in known:
        raise Refusal(-200452, "Specified property is not supported by the device.")
    return {"value": known[request.attribute_raw]}


class Service:
    def __init__(self, chassis: Chassis) -> None:
        self._chassis = chassis
        self._numbers = itertools.count()

    async def GetSystemInfoAttributeUInt32(self, request: Any) -> Reply:
        return _value(request, _VERSION)

    async def GetSystemInfoAttributeString(self, request: Any) -> Reply:
        names = [] if self._chassis.faults.unplugged else [self._chassis.name, *self._chassis.modules]
        return _value(request, {0x193B: ", ".join(names)})

    async def GetDeviceAttributeString(self, request: Any) -> Reply:
        chassis, name = self._chassis, request.device_name
        if name != chassis.name and name not in chassis.modules:
            raise Refusal(-200220, "Device identifier is invalid.")
        return _value(request, {0x0631: chassis.modules.get(name, chassis).product})

    async def CreateTask(self, request: Any) -> Reply:
        return self._attach(request.session_name, None)

    async def CreateWatchdogTimerTaskEx(self, request: Any) -> Reply:
        if request.device_name.lower() != self._chassis.name.lower():
            raise Refusal(-200220, "Device identifier is invalid.")
        return self._attach(request.session_name, request.timeout)

    async def GetTaskAttributeString(self, request: Any) -> Reply:
        task = self._task(request)
        return _value(request, {0x1276: task.name, 0x1273: ", ".join(c.name for c in task.channels)})

    async def StartTask(self, request: Any) -> None:
        self._chassis.start(self._task(request))

    async def StopTask(self, request: Any) -> None:
        self._chassis.stop(self._task(request))

    async def ClearTask(self, request: Any) -> None:
        await self.StopTask(request)
        del self._chassis.tasks[request.task.name]

    async def _add(self, request: Any, kind: str, place: str = "physical_channel") -> None:
        task, address = self._task(request), getattr(request, place)
        module, index = self._chassis.find(address)
        module.check(kind, request)
        if any(channel.module.model.prefix != module.model.prefix for channel in task.channels):
            raise Refusal(-200559, "A task cannot contain channels of different types.")
        name = request.name_to_assign_to_lines if place == "lines" else request.name_to_assign_to_channel
        task.channels.append(Channel(name or address, module, index, request))

    CreateAIThrmcplChan = partialmethod(_add, kind="thermocouple")
    CreateAIRTDChan = partialmethod(_add, kind="rtd")
    CreateAIBridgeChan = partialmethod(_add, kind="bridge")
    CreateAIVoltageChan = partialmethod(_add, kind="voltage")
    CreateAICurrentChan = partialmethod(_add, kind="current")
    CreateAOVoltageChan = partialmethod(_add, kind="analogue output")
    CreateCIFreqChan = partialmethod(_add, kind="frequency", place="counter")
    CreateDOChan = partialmethod(_add, kind="digital output", place="lines")

    async def SetChanAttributeDouble(self, request: Any) -> None:
        (channel,) = (c for c in self._task(request).channels if c.name == request.channel)
        if request.attribute_raw not in channel.module.model.properties:
            raise Refusal(-200452, "Specified property is not supported by the device.")
        channel.properties[request.attribute_raw] = getattr(request, "value_raw", request.value)

    SetChanAttributeInt32 = SetChanAttributeBool = SetChanAttributeString = SetChanAttributeDouble

    async def CfgSampClkTiming(self, request: Any) -> None:
        task = self._task(request)
        if request.sample_mode_raw != _CONTINUOUS:
            raise Refusal(-200077, "Only continuous acquisition is simulated.")
        task.rate, task.buffer = request.rate, request.samps_per_chan
        if any(channel.module.model.needs_clock for channel in task.channels):
            task.rate = 50_000 / min(max(math.floor(50_000 / request.rate), 1), 31)

    async def GetTimingAttributeDouble(self, request: Any) -> Reply:
        return _value(request, {0x1344: self._task(request).rate})

    async def GetReadAttributeUInt32(self, request: Any) -> Reply:
        task = self._task(request)
        return _value(request, {0x217B: len(task.channels), 0x1223: min(self._waiting(task), task.buffer)})

    async def GetReadAttributeBool(self, request: Any) -> Reply:
        task = self._task(request)
        if not any(channel.module.product in ("NI 9213", "NI 9214") for channel in task.channels):
            return _value(request, {})
        task.open_when_asked, task.open_since_asked = task.open_since_asked, set()
        return _value(request, {0x2A96: bool(task.open_when_asked)})

    async def GetReadAttributeString(self, request: Any) -> Reply:
        task = self._task(request)
        if task.open_when_asked is None:
            raise Refusal(-201194, "Read Open Thermocouple Channels Exist first.")
        names, task.open_when_asked = task.open_when_asked, None
        return _value(request, {0x2A97: ", ".join(sorted(names))})

    async def ReadAnalogF64(self, request: Any) -> Reply:
        task, count = self._working(request), request.num_samps_per_chan
        faults = self._chassis.faults
        if task.rate and (faults.overflow or self._waiting(task) > task.buffer):
            task.failure, faults.overflow = -200279, False
        if task.failure:
            raise Refusal(task.failure, "The application is not able to keep up with the acquisition.")
        await _wait((count - self._waiting(task)) / task.rate if task.rate else count * _scan(task), request)
        task.taken += count
        samples = []
        for channel in task.channels:
            signals = [channel.module.signal(channel.index) for _ in range(count)]
            if None in signals and channel.module.product in ("NI 9213", "NI 9214"):
                task.open_since_asked.add(channel.name)
            samples += [channel.module.convert(signal, channel.settings) for signal in signals]
        return {"read_array": samples, "samps_per_chan_read": count}

    async def ReadCounterScalarF64(self, request: Any) -> Reply:
        (channel,) = self._working(request).channels
        hertz = channel.module.signal(channel.index) or 0.0
        cycle = 1 / hertz if hertz else math.inf
        longest = channel.properties.get(LONGEST_PERIOD, math.inf)
        await _wait(min(cycle, longest), request)
        return {"value": hertz if cycle <= longest else 0.0}

    async def WriteAnalogScalarF64(self, request: Any) -> None:
        (channel,) = self._working(request).channels
        if not channel.settings.min_val <= request.value <= channel.settings.max_val:
            raise Refusal(-200561, "The value to write is outside the channel's range.")
        self._chassis.drive([(channel.module, channel.index, request.value)])

    async def WriteDigitalLines(self, request: Any) -> Reply:
        lines = zip(self._working(request).channels, request.write_array, strict=True)
        self._chassis.drive([(channel.module, channel.index, float(level)) for channel, level in lines])
        return {"samps_per_chan_written": 1}

    async def ReadDigitalLines(self, request: Any) -> Reply:
        levels = bytes(int(c.module.outputs[c.index]) for c in self._working(request).channels)
        return {"read_array": levels, "samps_per_chan_read": 1, "num_bytes_per_samp": 1}

    async def CfgWatchdogDOExpirStates(self, request: Any) -> None:
        self._on_expiry(request, [float(level == _HIGH) for level in request.expir_state_array])

    async def CfgWatchdogAOExpirStates(self, request: Any) -> None:
        self._on_expiry(request, list(request.expir_state_array))

    async def ControlWatchdogTask(self, request: Any) -> None:
        self._chassis.feed(self._working(request))

    async def GetWatchdogAttributeBool(self, request: Any) -> Reply:
        if not self._chassis.expired:
            self._working(request)
        return _value(request, {0x21A8: self._chassis.expired})

    def _attach(self, name: str, timeout: float | None) -> Reply:
        name = name or f"_unnamedTask<{next(self._numbers)}>"
        is_new = name not in self._chassis.tasks
        self._chassis.tasks.setdefault(name, Task(name, timeout=timeout))
        return {"task": {"name": name}, "new_session_initialized": is_new}

    def _task(self, request: Any) -> Task:
        if request.task.name not in self._chassis.tasks:
            raise Refusal(-200088, "Task specified is invalid or does not exist.")
        return self._chassis.tasks[request.task.name]

    def _working(self, request: Any) -> Task:
        task = self._task(request)
        self._chassis.require_working(task)
        if not task.running and task.timeout is None:  # NI-DAQmx starts it for this one call
            self._chassis.start(task)
            self._chassis.stop(task)
        return task

    def _waiting(self, task: Task) -> int:
        return max(int((asyncio.get_running_loop().time() - task.started_at) * task.rate) - task.taken, 0)

    def _on_expiry(self, request: Any, levels: list[float]) -> None:
        states = zip(unflatten_channel_string(request.channel_names), levels, strict=True)
        self._task(request).expiry_states += [(*self._chassis.find(name), level) for name, level in states]


def _scan(task: Task) -> float:
    """Seconds for one conversion of every channel. Modules convert side by side."""
    seconds = 0.0
    for channel in task.channels:
        extra, slow, fast = channel.module.model.scan
        count = extra + sum(other.module is channel.module for other in task.channels)
        seconds = max(seconds, count * (fast if channel.properties.get(ADC_MODE) == _HIGH_SPEED else slow))
    return seconds


async def _wait(seconds: float, request: Any) -> None:
    await asyncio.sleep(min(seconds, request.timeout))
    if seconds > request.timeout:
        raise Refusal(-200284, "Some or all of the samples requested have not yet been acquired.")
