"""The text driver's keys in a rig file."""

from typing import Annotated, Literal

from pydantic import StrictInt, StrictStr

from rigdaq.rig.quantities import Delay, Duration, Measured, measured_in
from rigdaq.rig.section import Section
from rigdaq_drivers.stream import Timeout


class DeviceKeys(Section):
    """An instrument that answers commands in text, such as a power supply or a bath."""

    url: str
    """Where the instrument is: `"tcp://HOST:PORT"`, `"serial:///PATH?baud=9600"` or `"visa://RESOURCE"`. The port
    and the serial settings are by default those of the profile."""
    profile: str
    """A shipped profile, such as `"rigol-dp800"`, or a `.toml` file beside the rig file."""
    channel: StrictInt | StrictStr | None = None
    """Which output of a supply this device is, or its address on a shared line. By default it is the first that
    the profile lists."""
    current_limit: Annotated[Measured, measured_in("A")] | None = None
    """The supply's current limit, such as `"2 A"`, which is set before the output goes on. Without it the
    limit on the panel holds."""
    watchdog: Literal[False] | Duration | None = None
    """The silence after which the instrument stops by itself, such as `"20 s"`, or `false` for none. By default
    it is 10 s or five periods, if the profile has a watchdog that is confirmed."""
    timeout: Timeout | None = None
    """The wait for a reply, at most 10 s. By default it is the profile's."""
    pause: Delay | None = None
    """The wait between two commands, such as `"300 ms"`, in place of all the profile's pauses."""


class ChannelKeys(Section):
    input: str
    """One of the profile's inputs, such as `"power"` or `"bath"`."""


class OutputKeys(Section):
    output: str
    """One of the profile's outputs, such as `"voltage"` or `"setpoint"`."""
