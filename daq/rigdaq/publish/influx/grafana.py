"""Grafana dashboards and their provisioning. The queries are InfluxQL, which every InfluxDB answers."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from grafana_foundation_sdk.builders import common, dashboard, statetimeline, table, timeseries
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.cog.runtime import UnknownDataquery
from grafana_foundation_sdk.models import common as kinds
from grafana_foundation_sdk.models.dashboard import (
    DataSourceRef,
    FieldColorModeId,
    Threshold,
    ThresholdsMode,
    ValueMap,
    ValueMappingResult,
)

from rigdaq.base.errors import InputError
from rigdaq.publish.influx.grafana_source import SHIPPED_SOURCE, data_source, source_uid, uid_of
from rigdaq.publish.influx.line_protocol import field_names
from rigdaq.rig.rig import Rig
from rigdaq.rig.servers import Influx
from rigdaq.units.rounding import pretty_unit

DASHBOARD_FOLDER = "/var/lib/grafana/dashboards"
_MOST_SERIES = 50  # in one panel
_GRID_COLUMNS = 24
_STATE_COLOURS = {"tripped": "red", "asking": "orange", "idle": "blue"}  # the others are green
_NARROW = {"readings": ("channel_readings", "channel"), "outputs": ("output_values", "output")}
_RESULT_TABLES = {
    "wide": {"Results; _u is the standard uncertainty": 'SELECT * FROM "results"'},
    "narrow": {
        "Results; u is the standard uncertainty": (
            'SELECT "point", "method", "quantity", "value", "u" FROM "result_values"'
        ),
        "Status and flags of the results": 'SELECT "point", "method", "status", "flags" FROM "results"',
    },
}


class _Query:
    def __init__(self, text: str, as_table: bool, alias: str) -> None:
        form = "table" if as_table else "time_series"
        self._model = {"refId": "A", "rawQuery": True, "query": text, "resultFormat": form, "alias": alias}

    def build(self) -> Any:
        return UnknownDataquery(self._model)


def _quoted(name: str, quote: str = '"') -> str:
    if any(macro in name for macro in ("$__", "$timeFilter", "$interval", "${")):
        raise InputError(f'Grafana would take a part of "{name}" for a variable; rename it')
    return quote + name.replace(quote, "\\" + quote) + quote


def _panel(
    kind: Any,
    title: str,
    source: DataSourceRef,
    query: str,
    *,
    alias: str = "$col",
    height: int = 8,
    span: int = 12,
) -> Any:
    target = _Query(query, kind is table, alias)
    return kind.Panel().title(title).datasource(source).with_target(target).height(height).span(span)


def _by_unit(items: Iterable[Any]) -> Iterable[tuple[str, list[str]]]:
    groups: dict[str, list[str]] = {}
    for item in items:
        groups.setdefault(item.unit, []).append(item.name)
    for unit, names in sorted(groups.items(), key=lambda group: -len(group[1])):
        for first in range(0, len(names), _MOST_SERIES):
            yield pretty_unit(unit), names[first : first + _MOST_SERIES]


def _drift(panel: Any) -> Any:
    steps = [Threshold(None, "green"), Threshold(1, "orange")]
    line = common.GraphThresholdsStyleConfig().mode(kinds.GraphTresholdsStyleMode.LINE)
    scale = common.ScaleDistributionConfig().type(kinds.ScaleDistribution.LOG).log(10)
    thresholds = dashboard.ThresholdsConfig().mode(ThresholdsMode.ABSOLUTE).steps(steps)
    return panel.thresholds(thresholds).thresholds_style(line).scale_distribution(scale).span_nulls(False)


def _coloured_by_state(panel: Any) -> Any:
    colours = {state: ValueMappingResult(color=colour) for state, colour in _STATE_COLOURS.items()}
    # Under the scheme "thresholds", a timeline would merge the states into ranges of numbers.
    scheme = dashboard.FieldColor().mode(FieldColorModeId.FIXED).fixed_color("green")
    return panel.mappings([ValueMap(colours)]).color_scheme(scheme).line_width(0)


def _place(panels: Sequence[dict[str, Any]]) -> None:
    """The SDK starts a new row only after a panel has run over the edge."""
    x = y = bottom = 0
    for panel in panels:
        box = panel["gridPos"]
        if x + box["w"] > _GRID_COLUMNS:
            x, y = 0, bottom
        box.update(x=x, y=y)
        x, bottom = x + box["w"], max(bottom, y + box["h"])


def _encode(board: Any, panels: Sequence[Any]) -> dict[str, Any]:
    for panel in panels:
        board.with_panel(panel)
    model: dict[str, Any] = json.loads(
        JSONEncoder().encode(board.tags(["rigdaq"]).refresh("10s").time("now-12h", "now").build())
    )
    for number, panel in enumerate(model["panels"], 1):
        panel["id"] = number
        for key in [key for key, value in panel.items() if value is None]:
            del panel[key]  # the SDK writes a null for unset options, which its own reader refuses
    _place(model["panels"])
    return model


def _wide_trend(measurement: str, names: list[str], all_names: list[str], binned: str) -> tuple[str, str]:
    """The query, and the pattern that names its lines."""
    stored = dict(zip(all_names, field_names(all_names), strict=True))
    fields = ", ".join(f"mean({_quoted(stored[name])}) AS {_quoted(stored[name])}" for name in names)
    return f'SELECT {fields} FROM "{measurement}" {binned}', "$col"


def _narrow_trend(kind: str, names: list[str], where: str) -> tuple[str, str]:
    measurement, tag = _NARROW[kind]
    chosen = " OR ".join(f'"{tag}" = ' + _quoted(name, "'") for name in names)
    binned = f'GROUP BY time($__interval), "{tag}" fill(null)'
    return f'SELECT mean("value") FROM "{measurement}" {where} AND ({chosen}) {binned}', f"$tag_{tag}"


def rig_dashboard(rig: Rig, influx: Influx) -> dict[str, Any]:
    source = DataSourceRef(type_val="influxdb", uid=source_uid(influx))
    where = f"""WHERE "rig" = {_quoted(rig.name, "'")} AND $timeFilter"""
    # Empty intervals stay empty, so that a silent sensor is a break and not a line.
    binned = f"{where} GROUP BY time($__interval) fill(null)"
    interval = f"{max(round(2 * rig.period), 1)}s"
    state = f'SELECT last("state") FROM "status" {where} GROUP BY time($__interval), "simulated" fill(null)'
    timeline = _panel(
        statetimeline, "State", source, state, alias="state; simulated=$tag_simulated", height=4, span=24
    )
    panels = [_coloured_by_state(timeline).merge_values(True)]
    for kind, items in (("readings", rig.channels.values()), ("outputs", rig.outputs.values())):
        for unit, names in _by_unit(items):
            subject = "Temperatures" if (kind, unit) == ("readings", "°C") else kind.title()
            if influx.layout == "narrow":
                query, alias = _narrow_trend(kind, names, where)
            else:
                query, alias = _wide_trend(kind, names, [item.name for item in items], binned)
            title = f"{subject}, {unit}" if unit else subject
            panels.append(_panel(timeseries, title, source, query, alias=alias).span_nulls(False))
    if rig.steady:
        drift = f'SELECT max("drift") AS "drift" FROM "status" {binned}'
        panels.append(_drift(_panel(timeseries, "Drift, as a share of its band", source, drift)))
    for panel in panels:
        panel.interval(interval)
    if rig.steady:
        for title, query in _RESULT_TABLES[influx.layout].items():
            panels.append(_panel(table, title, source, f"{query} {where}", span=24))
    events = f'SELECT "level", "message" FROM "events" {where} ORDER BY time DESC LIMIT 500'
    panels.append(_panel(table, "Events", source, events, span=24))
    model = _encode(dashboard.Dashboard(rig.name).uid(uid_of(rig.name)), panels)
    notes = {
        "query": f"""SELECT "message", "kind" FROM "events" {where} AND "kind" != 'result'""",
        "textColumn": "message",
        "tagsColumn": "kind",
    }
    annotation = {
        "name": "Events",
        "enable": True,
        "iconColor": "orange",
        "datasource": model["panels"][0]["datasource"],
    }
    return model | {
        "annotations": {
            "list": [annotation | notes | {"target": notes | {"refId": "Anno", "fromAnnotations": True}}]
        }
    }


def overview_dashboard() -> dict[str, Any]:
    """All benches in the data source of config/grafana, where it is kept as overview.json."""
    source = DataSourceRef(type_val="influxdb", uid=SHIPPED_SOURCE)
    binned = 'FROM "status" WHERE $timeFilter GROUP BY time($__interval), "rig" fill(null)'
    last = 'SELECT last("state") AS "state" FROM "status" WHERE $timeFilter GROUP BY "rig", "simulated"'
    ends = """SELECT "rig", "level", "message" FROM "events" WHERE $timeFilter AND ("level" != 'info' OR "kind" = 'end')"""
    states = f'SELECT last("state") {binned}'
    timeline = _panel(statetimeline, "State", source, states, alias="$tag_rig", span=24)
    panels = [
        _coloured_by_state(timeline).interval("10s"),
        _panel(table, "Last heard", source, last),
        _drift(
            _panel(
                timeseries,
                "Drift, as a share of its band",
                source,
                f'SELECT max("drift") {binned}',
                alias="$tag_rig",
            )
        ).interval("10s"),
        _panel(table, "Trouble and ends of runs", source, f"{ends} ORDER BY time DESC LIMIT 500", span=24),
    ]
    return _encode(dashboard.Dashboard("All benches").uid("rigdaq-overview"), panels)


def provisioning(rig: Rig, influx: Influx, folder: Path = Path()) -> dict[str, dict[str, Any]]:
    """Files by their path. `folder` is that of the rig file."""
    source = data_source(influx, folder)
    provider = {"name": "rigdaq", "folder": "rigdaq", "type": "file", "options": {"path": DASHBOARD_FOLDER}}
    return {
        f"dashboards/{rig.name}.json": rig_dashboard(rig, influx),
        f"provisioning/datasources/{source['uid']}.yaml": {"apiVersion": 1, "datasources": [source]},
        "provisioning/dashboards/rigdaq.yaml": {"apiVersion": 1, "providers": [provider]},
    }
