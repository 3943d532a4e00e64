"""The [method] table, and the points that change some of its keys."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from rigdaq.acquisition.conversion import SignalChain
from rigdaq.base import plugins
from rigdaq.loading.tables import Tables
from rigdaq.methods.means import Means
from rigdaq.methods.method import Method
from rigdaq.methods.reduction import Reduction, bind
from rigdaq.rig.document import Document
from rigdaq.rig.rig import Channel, Point
from rigdaq.rig.section import fold_keys
from rigdaq.units import CELSIUS


def method_table(tables: Tables) -> tuple[type[Method], dict[str, Any]] | None:
    if (table := tables.raw("method")) is not None:
        table = fold_keys(table, ("kind",))
        kind = str(table.get("kind", "")).lower().replace("-", "_")
        with tables.document.at("method", "kind"):
            return plugins.load("methods", kind, "method"), table | {"kind": kind}
    return None


def load_reduction(
    tables: Tables,
    channels: Mapping[str, Channel],
    chains: Mapping[str, SignalChain],
    points: Sequence[Point],
) -> Reduction:
    document = tables.document
    model, table = method_table(tables) or (Means, {"kind": "means"})
    method = document.validate(model, table, ("method",))
    if method is None:  # the roles can be checked all the same
        roles = table.get("roles", {})
        sound = isinstance(roles, dict) and all(isinstance(name, str) for name in roles.values())
        _check_roles(
            document, model.model_construct(kind=table["kind"], roles=roles if sound else {}), channels, table
        )
        return bind(Means(kind="means"), channels, chains)[0]
    _check_roles(document, method, channels)
    reduction = bind(method, channels, chains)[0]
    for point in (point for point in points if point.method):
        if changed := document.validate(model, table | point.method, ("points", point.entry, "method")):
            _check_roles(document, changed, channels)
            reduction.by_point[point.name] = bind(changed, channels, chains)[0]
    return reduction


def temperatures_by_role(tables: Tables, channels: Mapping[str, Channel]) -> list[str]:
    """The channels without a unit that the method takes as temperatures."""
    if "method" not in tables or all(channel.unit for channel in channels.values()):
        return []
    bindings = load_reduction(tables, channels, {}, []).bindings.values()
    return [b.channel.name for b in bindings if b.unit == CELSIUS and not b.channel.unit]


def _check_roles(
    document: Document, method: Method, channels: Mapping[str, Channel], keys: Collection[str] = ()
) -> None:
    """`keys` stand in a table that has mistakes, and may fill roles."""
    declared = document.declared["channels"]
    if declared is None:
        return
    # A channel with a problem of its own has been reported, and still fills its role.
    faulty = {name: Channel(name) for name in {*declared, *method.roles.values(), *keys} - set(channels)}
    try:
        problems = bind(method, faulty | dict(channels), {})[1]
    except AttributeError:  # its roles depend on a key that is wrong
        return
    for key, cause in problems:
        if key[0] != "channels" or key[1] not in faulty:
            document.problem(key, cause)
