"""The figures that a rig file asks for."""

from dataclasses import dataclass, field
from typing import Annotated, Literal

from pydantic import PlainValidator

from rigdaq.rig.expression import Expression, parse_expression
from rigdaq.rig.section import Name, Section, check_name, one_or_several

SET, MEAN = "set.", "mean."  # before a name that a result or a channel has too
MOST_CURVES = 10  # of one kind in a figure; there are no more colours


def _one_or_more_names(given: object) -> tuple[str, ...]:
    names = one_or_several(given)
    if not 0 < len(names) <= MOST_CURVES or not all(isinstance(name, str) for name in names):
        raise ValueError(f'expected a name in quotes, or a list of up to {MOST_CURVES}, such as ["Nu", "h"]')
    return tuple(dict.fromkeys(check_name(str(name)) for name in names))


def _log_axes(given: object) -> str:
    if isinstance(given, bool):
        return "xy" if given else ""
    if isinstance(given, str) and given.lower() in ("x", "y", "xy"):
        return given.lower()
    raise ValueError('expected "x", "y", "xy" or true')


def _references(given: object) -> dict[str, Expression]:
    if not isinstance(given, dict):
        return {"reference": parse_expression(given)}
    if len(given) > MOST_CURVES:
        raise ValueError(f"a plot takes at most {MOST_CURVES} references")
    return {check_name(name): parse_expression(formula) for name, formula in given.items()}


class PlotTable(Section):
    """A figure of the report. If there are any, they replace the usual plots of the results."""

    x: Name
    """What runs along the horizontal axis: a result, a channel's mean or a set value, looked for in that
    order. `"mean.NAME"` and `"set.NAME"` choose where they share a name."""
    y: Annotated[tuple[str, ...], PlainValidator(_one_or_more_names, json_schema_input_type=str | list[str])]
    """What is plotted, named as `x` is. A list, such as `["heat_in", "heat_out"]`, shares one axis."""
    log: (
        Annotated[str, PlainValidator(_log_axes, json_schema_input_type=bool | Literal["x", "y", "xy"])]
        | None
    ) = None
    """The logarithmic axes: `"x"`, `"y"` or `"xy"`. `true` means both."""
    fit: Name | None = None
    """The entry of `[method] fits` to draw. Without it, each fit with the same `x` and `y` is drawn."""
    reference: (
        Annotated[
            dict[str, Expression], PlainValidator(_references, json_schema_input_type=str | dict[str, str])
        ]
        | None
    ) = None
    """A curve to compare with, such as `"0.683 * Re^0.466 * Pr^(1/3)"`, or a table of named ones. It may use
    the method's constants and any name that `x` could be, in the units of the report's tables."""
    title: Name | None = None
    """A line of text above the figure."""


@dataclass(frozen=True)
class FittedLine:
    x: str
    y: str
    form: str  # "power" or "linear"


@dataclass(frozen=True)
class Plotting:
    """What the figures need to know of a rig file."""

    plots: tuple[PlotTable, ...] = ()
    fits: dict[str, FittedLine] = field(default_factory=dict)
    constants: dict[str, float] = field(default_factory=dict)  # the method's
    set_units: dict[str, str] = field(default_factory=dict)
