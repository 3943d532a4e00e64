"""The [method] table, and the points that change some of its keys."""

import inspect
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from rigdaq.acquisition.conversion import SignalChain
from rigdaq.base import plugin_files, plugins
from rigdaq.base.errors import hint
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
        kind = str(table.get("kind", ""))
        if not plugin_files.is_reference(kind):
            kind = kind.lower().replace("-", "_")
        with tables.document.at("method", "kind"):
            model = plugins.load("methods", kind, "method", tables.document.source)
            if not issubclass(model, Method) or inspect.isabstract(model):
                raise ValueError(f"{kind} must inherit from Method, and define needs and reduce")
            return model, table | {"kind": kind}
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
    if method and points and all("constants" in point.method for point in points):
        # The table by itself may then lack some. It serves only plateaus that are no point.
        place = ("points", points[0].entry, "method")
        method = document.validate(model, _for_point(table, points[0]), place) or method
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
        if changed := document.validate(model, _for_point(table, point), ("points", point.entry, "method")):
            _check_roles(document, changed, channels)
            reduction.by_point[point.name] = bind(changed, channels, chains)[0]
    _check_fits(
        document,
        reduction,
        [*channels, *(name for point in points for step in point.steps for name in step.set)],
    )
    units = [
        {role: binding.unit for role, binding in each.bindings.items()}
        for each in (reduction, *reduction.by_point.values())
    ]
    doubts = [
        doubt
        for each, known in zip((reduction, *reduction.by_point.values()), units, strict=True)
        for doubt in each.method.doubts(known)
    ]
    for key, cause in dict.fromkeys(doubts):
        document.warn(("method", *key), cause)
    return reduction


def _for_point(table: dict[str, Any], point: Point) -> dict[str, Any]:
    """A point's constants add to the method's. Its other keys replace them."""
    table = fold_keys(table, ("constants",))
    merged = table | point.method
    if isinstance(table.get("constants"), dict) and isinstance(point.method.get("constants"), dict):
        merged["constants"] = table["constants"] | point.method["constants"]
    return merged


def _check_fits(document: Document, reduction: Reduction, others: Collection[str]) -> None:
    results = reduction.method.result_names()
    if results is None or document.declared["channels"] is None:
        return
    known = [*results, *others]
    for name, fit in reduction.fits.items():
        for axis, quantity in (("x", fit.x), ("y", fit.y)):
            if quantity not in known:
                document.problem(
                    ("method", "fits", name, axis),
                    f'there is no result or channel "{quantity}"{hint(quantity, known)}',
                )


def temperatures_by_role(tables: Tables, channels: Mapping[str, Channel]) -> list[str]:
    """The channels without a unit that the method takes as temperatures."""
    if "method" not in tables or all(channel.unit for channel in channels.values()):
        return []
    model, table = method_table(tables) or (Means, {})
    if (method := tables.document.validate(model, table, ("method",))) is None:
        return []
    bindings = bind(method, channels, {})[0].bindings.values()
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
