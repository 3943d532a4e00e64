"""What a driver is. A package offers one under the entry-point group `rigdaq.drivers`."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np

from rigdaq.acquisition.frame import Floats, Qualities, Quality
from rigdaq.base.records import Level, Notice
from rigdaq.rig.lines import KeyPath
from rigdaq.rig.section import Section

DeviceT = TypeVar("DeviceT", bound=Section)
ChannelT = TypeVar("ChannelT", bound=Section)
OutputT = TypeVar("OutputT", bound=Section)


class DeviceError(Exception):
    """The device as a whole failed. The daemon closes it, and connects again later."""

    def __init__(self, message: str, quality: Quality = Quality.OFFLINE) -> None:
        super().__init__(message)
        self.quality = quality


@dataclass(frozen=True)
class Terminal:
    """One input or output of a device, as the driver delivers or takes it."""

    address: str  # for diagnostics, such as "unit 1 holding 100"
    unit: str | None = None  # None for raw counts
    switch: bool = False  # only 0 and 1
    span: tuple[float, float] | None = None  # the values that an output can take
    step: float = 0.0  # the resolution, where it is known
    watchdog: float | None = None  # seconds of silence after which the device makes this output safe
    refresh: float | None = None  # seconds after which the device wants the same value written again
    off: float | None = None  # the only value that it can fall back to, as for a supply or a timed relay


@dataclass(frozen=True)
class Reading:
    """One value and one quality a channel, in the order of `Setup.channels`."""

    values: Floats
    quality: Qualities

    @classmethod
    def of(cls, readings: list[float | Quality]) -> Self:
        """From a list in which a `Quality` stands for each bad reading."""
        values = [np.nan if isinstance(item, Quality) else item for item in readings]
        quality = [item if isinstance(item, Quality) else Quality.OK for item in readings]
        return cls(np.array(values, np.float64), np.array(quality, np.uint8))


def _refuse(key: KeyPath, cause: str) -> None:
    raise ValueError(f"{'.'.join(map(str, key))}: {cause}")


class Conditions:
    """What a device says is wrong with it, such as an alarm. Each is told once, and again when it has passed."""

    _UNTOLD = 100  # at most; nobody collects them when a driver is used alone

    def __init__(self) -> None:
        self.standing: set[str] = set()
        self.untold: deque[Notice] = deque(maxlen=self._UNTOLD)

    def report(self, standing: Iterable[str], level: Level = "warning") -> None:
        """Give all that holds now, as whole sentences that name the device."""
        now = set(standing)
        if now == self.standing:
            return
        self.untold.extend(Notice("device", f"no longer so: {text}") for text in sorted(self.standing - now))
        self.untold.extend(Notice("device", text, level) for text in sorted(now - self.standing))
        self.standing = now


@dataclass(frozen=True)
class Setup(Generic[DeviceT, ChannelT, OutputT]):
    """A device's part of the rig file."""

    name: str
    keys: DeviceT
    channels: Mapping[str, ChannelT] = field(default_factory=dict)
    outputs: Mapping[str, OutputT] = field(default_factory=dict)
    period: float = 1.0  # seconds between reads
    folder: Path = Path()  # where the rig file is
    shared: dict[Any, Any] = field(default_factory=dict)  # one for the whole rig: buses, sessions
    problem: Callable[[KeyPath, str], None] = _refuse  # (("channels", name, "input"), "the card has 8")
    warn: Callable[[KeyPath, str], None] = lambda key, cause: None
    conditions: Conditions = field(default_factory=Conditions)
    # These two are filled after the driver's constructor, and before its first call.
    safe: dict[str, float] = field(default_factory=dict)  # by output, in its terminal's unit
    refreshed: set[str] = field(default_factory=set)  # outputs whose every write must reach the device


class NoKeys(Section):
    pass


class Driver(ABC, Generic[DeviceT, ChannelT, OutputT]):
    """Talks to one device.

    The constructor plans the reads, fills `inputs` and `outputs`, reports each mistake through
    `setup.problem`, and does no I/O with the device. The daemon never overlaps calls to one driver.
    It may cancel any call, and then calls `close`. Scaling, units, ranges and retries are its job.
    """

    device_keys: ClassVar[type[Section]]
    channel_keys: ClassVar[type[Section]]
    output_keys: ClassVar[type[Section] | None] = None  # None for a device without outputs

    def __init__(self, setup: Setup[DeviceT, ChannelT, OutputT]) -> None:
        self.setup = setup
        self.inputs: dict[str, Terminal] = {}
        self.outputs: dict[str, Terminal] = {}

    @abstractmethod
    async def connect(self) -> None:
        """Open the link and check that this is the right device. Never change an output."""

    @abstractmethod
    async def read(self) -> Reading:
        """Read every channel once. One bad channel is a quality, not an exception."""

    @abstractmethod
    async def close(self) -> None:
        """Let go of the link. Safe to call at any time, and twice."""

    async def prepare(self) -> None:
        """Write the settings that the inputs need. A run calls it after each connect, and `probe` never."""
        return

    async def write(self, output: str, value: float) -> None:
        """Set an output, in its terminal's unit."""
        raise DeviceError(f"{self.setup.name} has no outputs", Quality.REFUSED)

    async def read_outputs(self) -> dict[str, float]:
        """What the device says its outputs are. One that cannot be read back is left out."""
        return {}

    async def inspect(self, channel: str) -> dict[str, str]:
        """For `probe --raw`: what lies behind a channel, such as its bytes read in every plausible way."""
        return {}

    async def arm_watchdog(self, safe: Mapping[str, float]) -> None:
        """Make the device fall back to these values by itself. `read_outputs`, once a tick, must feed it.

        Called after each connect, before any output leaves its safe state, and never by `probe`.
        """
        return
