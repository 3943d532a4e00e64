"""Grafana dashboards and their provisioning. The queries are InfluxQL, which every InfluxDB answers."""

import hashlib
import json
from collections.abc import Iterable, Sequence
from typing import Any

from grafana_foundation_sdk.builders import common, dashboard, statetimeline, table, timeseries
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.cog.runtime import UnknownDataquery
from grafana_foundation_sdk.models import common as kinds
from grafana_foundation_sdk.models.dashboard import DataSourceRef, Threshold, ThresholdsMode

from rigdaq.base.errors import InputError
from rigdaq.publish.influx.line_protocol import field_names
from rigdaq.rig.rig import Rig
from rigdaq.rig.servers import Influx
from rigdaq.units.rounding import pretty_unit

DASHBOARD_FOLDER = "/var/lib/grafana/dashboards"
_MOST_SERIES = 50  # in one panel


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


def _uid(*parts: str) -> str:
    return "rigdaq-" + hashlib.sha256("\0".join(parts).encode()).hexdigest()[:12]


def _source_uid(influx: Influx) -> str:
    return _uid(influx.url, influx.database or influx.bucket or "")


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


def _encode(board: Any, panels: Sequence[Any]) -> dict[str, Any]:
    for panel in panels:
        board.with_panel(panel)
    model: dict[str, Any] = json.loads(
        JSONEncoder().encode(board.tags(["rigdaq"]).refresh("10s").time("now-12h", "now").build())
    )
    for number, panel in enumerate(model["panels"], 1):
        panel["id"] = number
    return model


def rig_dashboard(rig: Rig, influx: Influx) -> dict[str, Any]:
    source = DataSourceRef(type_val="influxdb", uid=_source_uid(influx))
    where = f"""WHERE "rig" = {_quoted(rig.name, "'")} AND $timeFilter"""
    # Empty intervals stay empty, so that a silent sensor is a break and not a line.
    binned = f"{where} GROUP BY time($__interval) fill(null)"
    interval = f"{max(round(2 * rig.period), 1)}s"
    state = f'SELECT last("state") FROM "status" {where} GROUP BY time($__interval), "simulated" fill(null)'
    panels = [
        _panel(
            statetimeline, "State", source, state, alias="state; simulated=$tag_simulated", height=4, span=24
        ).merge_values(True)
    ]
    for measurement, items in (("readings", rig.channels.values()), ("outputs", rig.outputs.values())):
        stored = dict(
            zip((item.name for item in items), field_names([item.name for item in items]), strict=True)
        )
        for unit, names in _by_unit(items):
            fields = ", ".join(f"mean({_quoted(stored[name])}) AS {_quoted(stored[name])}" for name in names)
            title = ", ".join(
                filter(
                    None,
                    [
                        "Temperatures" if (measurement, unit) == ("readings", "°C") else measurement.title(),
                        unit,
                    ],
                )
            )
            panels.append(
                _panel(
                    timeseries, title, source, f'SELECT {fields} FROM "{measurement}" {binned}'
                ).span_nulls(False)
            )
    if rig.steady:
        drift = f'SELECT max("drift") AS "drift" FROM "status" {binned}'
        panels.append(_drift(_panel(timeseries, "Drift, as a share of its band", source, drift)))
    for panel in panels:
        panel.interval(interval)
    if rig.steady:
        results = _panel(
            table,
            "Results; _u is the standard uncertainty",
            source,
            f'SELECT * FROM "results" {where}',
            span=24,
        )
        panels.append(results)
    events = f'SELECT "level", "message" FROM "events" {where} ORDER BY time DESC LIMIT 500'
    panels.append(_panel(table, "Events", source, events, span=24))
    model = _encode(dashboard.Dashboard(rig.name).uid(_uid(rig.name)), panels)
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
    source = DataSourceRef(type_val="influxdb", uid="rigdaq")
    binned = 'FROM "status" WHERE $timeFilter GROUP BY time($__interval), "rig" fill(null)'
    last = 'SELECT last("state") AS "state" FROM "status" WHERE $timeFilter GROUP BY "rig", "simulated"'
    ends = """SELECT "rig", "level", "message" FROM "events" WHERE $timeFilter AND ("level" != 'info' OR "kind" = 'end')"""
    panels = [
        _panel(
            statetimeline, "State", source, f'SELECT last("state") {binned}', alias="$tag_rig", span=24
        ).interval("10s"),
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


def provisioning(rig: Rig, influx: Influx) -> dict[str, dict[str, Any]]:
    """Files by their path. A secret is only named: Grafana fills it in from its own environment."""
    uid, database = _source_uid(influx), (influx.database or influx.bucket or "").replace("$", "$$")
    source: dict[str, Any] = {
        "name": uid,
        "uid": uid,
        "type": "influxdb",
        "access": "proxy",
        "url": influx.url,
    }
    source["jsonData"] = {"dbName": database, "httpMode": "POST"}
    if influx.token_env:
        source["jsonData"]["httpHeaderName1"] = "Authorization"
        source["secureJsonData"] = {"httpHeaderValue1": f"Token ${{{influx.token_env}}}"}
    if influx.username:
        source |= {
            "user": influx.username,
            "secureJsonData": {"password": f"${{{influx.password_env}}}" if influx.password_env else ""},
        }
    provider = {"name": "rigdaq", "folder": "rigdaq", "type": "file", "options": {"path": DASHBOARD_FOLDER}}
    return {
        f"dashboards/{rig.name}.json": rig_dashboard(rig, influx),
        f"provisioning/datasources/{uid}.yaml": {"apiVersion": 1, "datasources": [source]},
        "provisioning/dashboards/rigdaq.yaml": {"apiVersion": 1, "providers": [provider]},
    }
