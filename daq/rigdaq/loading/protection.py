"""Limits."""

import math
from collections.abc import Mapping

from rigdaq.loading.tables import Tables
from rigdaq.rig.rig import Channel, Limit
from rigdaq.rig.tables import LimitTable


def load_limits(tables: Tables, channels: Mapping[str, Channel]) -> list[Limit]:
    limits = []
    for key, table in tables.listed("limits", LimitTable):
        if channel := channels.get(table.channel):
            bounds = {"above": math.inf, "below": -math.inf}
            for side in bounds:
                with tables.document.at(*key, side):
                    if (amount := getattr(table, side)) is not None:
                        bounds[side] = channel.reading(amount)
            if bounds["below"] >= bounds["above"]:
                tables.document.problem(key, "it would always trip: below must be less than above")
            limits.append(Limit(channel.name, **bounds))
    return limits
