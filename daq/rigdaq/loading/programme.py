"""The [steady] table and the [[points]]."""

from collections.abc import Mapping

from rigdaq.loading.tables import Tables
from rigdaq.rig import units
from rigdaq.rig.rig import Channel, Output, Point, Steady
from rigdaq.rig.tables import PointTable, SteadyTable


def load_steady(tables: Tables, channels: Mapping[str, Channel], period: float) -> Steady | None:
    document = tables.document
    table = tables.single("steady", SteadyTable) if "steady" in tables else SteadyTable()
    if table is None or not any(name in tables for name in ("steady", "points", "method")):
        return None
    names = table.channels or [name for name, c in channels.items() if units.is_temperature(c.unit)]
    names = names or [name for name, channel in channels.items() if not channel.unit]
    if not names and channels:
        document.problem(("steady", "channels"), "is missing, and no channel is a temperature")
    bands = {}
    for name in (name for name in names if name in channels):
        try:
            bands[name] = channels[name].difference(table.band)
        except ValueError:
            document.problem(
                ("steady", "band"), f"{table.band} does not fit {name}, which is in {channels[name].unit}"
            )
    if table.window < 2 * period:
        document.problem(
            ("steady", "window"), f"must be at least two periods, {units.show_duration(2 * period)}"
        )
    if table.timeout < table.window:
        document.warn(("steady", "timeout"), "is shorter than the window, so no point can become steady")
    return Steady(bands, table.window, table.average or table.window, table.timeout)


def load_points(tables: Tables, outputs: Mapping[str, Output]) -> list[Point]:
    points: dict[str, Point] = {}
    for key, table in tables.listed("points", PointTable):
        name = table.name or f"point {len(points) + 1}"
        if name in points:
            tables.document.problem((*key, "name"), f'another point is called "{name}"')
        settings = {}
        for output, given in table.set.items():
            with tables.document.at(*key, "set", output):
                if output in outputs:
                    settings[output] = outputs[output].setting(given)
        points[name] = Point(name, settings)
    return list(points.values())
