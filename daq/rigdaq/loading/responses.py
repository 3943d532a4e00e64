"""What follows from a heater's `response` before anything runs: its loops' gains, and warnings."""

import math
from collections.abc import Sequence
from dataclasses import replace

from rigdaq.estimation.gains import holding, simc, switching_delay, target_weight
from rigdaq.loading.drives import Drives
from rigdaq.rig.control import ROOM, Heater
from rigdaq.rig.document import Document
from rigdaq.rig.lines import KeyPath
from rigdaq.rig.rig import Rig


def missing_responses(drives: Drives, heaters: Sequence[Heater]) -> list[tuple[KeyPath, str]]:
    cause = "has no response, so a loose sensor may go unnoticed and a slow bench may trip; `rigdaq tune` measures it"
    return [
        (drives.keys[heater.name][0], cause) for heater in heaters if heater.warms and not heater.response
    ]


def warn_of_hot_points(document: Document, rig: Rig) -> None:
    """A step that is only passed through may be hotter than the limit, since it ends before the bench is steady."""
    for point, step, standing in rig.settings_in_turn():
        if not (step.settle or (step is point.steps[-1] and not point.until)):
            continue
        for heater in rig.heaters:
            if not (heater.response and heater.warms):
                continue
            channel, limit = rig.channels[heater.warms[0]], rig.limit_of(heater.warms[0])
            loops = [
                loop
                for loop in rig.loops.values()
                if (loop.output, loop.channel) == (heater.name, channel.name)
            ]
            targets = [channel.to_celsius(standing[loop.name]) for loop in loops if loop.name in standing]
            reached = ROOM + heater.response.rise * rig.drives[heater.name].heat(standing.get(heater.name))
            reached = max([reached, *targets])
            is_limited = any(each.channel == channel.name and each.trips for each in rig.limits)
            if is_limited and reached > limit:
                shown, bound = (channel.show(round(channel.from_celsius(t))) for t in (reached, limit))
                unless = ", unless it stays on its plateau" if heater.plateau is not None else ""
                cause = f"by the response of {heater.name}, {channel.name} would reach {shown}"
                document.warn(
                    ("points", point.entry), f'"{point.name}": {cause}, past its limit of {bound}{unless}'
                )


def with_gains(rig: Rig) -> Rig:
    """A response is that of the heater's first sensor, so it serves only a loop on that sensor."""
    responses = {(heater.name, *heater.warms[:1]): heater.response for heater in rig.heaters}
    loops = {}
    for name, loop in rig.loops.items():
        channel, response = rig.channels[loop.channel], responses.get((loop.output, loop.channel))
        if response:
            hottest = min(response.rise, rig.limit_of(loop.channel) - ROOM)
            response = replace(response, rise=channel.kelvins(response.rise))
            added_delay = switching_delay(rig.drives[loop.output], max(rig.period, channel.period))
            gain, integral = simc(response, added_delay)
            gain, integral = loop.gain or gain, loop.integral if math.isfinite(loop.integral) else integral
            weight = min(target_weight(response, gain, integral), loop.weight)
            loop = replace(
                loop, gain=gain, integral=integral, weight=weight, holding=holding(response, hottest)
            )
        loops[name] = loop
    return replace(rig, loops=loops)
