"""What the `watchdog` key comes to: the device's own watchdog, timed pulses, or nothing."""

from collections.abc import Mapping

from rigdaq.acquisition.driver import Setup
from rigdaq_drivers.modbus.dead_man import DeadMan
from rigdaq_drivers.modbus.keys import ChannelKeys, DeviceKeys, OutputKeys
from rigdaq_drivers.modbus.points import Point
from rigdaq_drivers.modbus.profile import Profile
from rigdaq_drivers.modbus.watchdog import Watchdog

_PULSE_CAUTION = (
    "is provisional: it renews the board's timed pulse, which is unproven on hardware, and covers only relays "
    "with safe = false; see a relay hold during a run, and open after the cable is pulled"
)


def choose_watchdog(
    setup: Setup[DeviceKeys, ChannelKeys, OutputKeys], profile: Profile | None, outputs: Mapping[str, Point]
) -> Watchdog | DeadMan | None:
    wanted, key = setup.keys.watchdog, ("devices", setup.name, "watchdog")
    has_fallback = any(point.fallback for point in outputs.values())
    if wanted == "off" or (wanted is None and not has_fallback):
        return None
    if setup.keys.profile is None:
        raise ValueError("needs a profile that declares a watchdog")
    if profile is None:  # it failed to load, which has been reported
        return None
    if profile.watchdog:
        watchdog = Watchdog(profile.watchdog, wanted, setup.period)
        if has_fallback:
            return watchdog
    elif profile.pulse and wanted:
        dead_man = DeadMan(profile.pulse, wanted, setup.period, outputs)
        if dead_man.pulses:
            setup.warn(key, _PULSE_CAUTION)
            return dead_man
    else:
        raise ValueError(f'the profile "{setup.keys.profile}" has no watchdog')
    setup.warn(key, "covers none of the rig's outputs, so it is not armed")
    return None
