"""The dimension of a formula's result, worked out from those of its names."""

import ast
import re
from collections.abc import Mapping
from typing import Any

from rigdaq import units
from rigdaq.rig.expression import PROPERTY_UNITS, Expression

Powers = dict[str, float]  # of the SI base units
_SAME_KIND = ("abs", "lm", "min", "max", "mean")
_ROUNDING = 0.02  # so that 0.33 counts as a third
_FAMILIAR = (
    "W",
    "J",
    "N",
    "Pa",
    "V",
    "W/K",
    "K/W",
    "W/m",
    "W/m^2",
    "W/(m*K)",
    "W/(m^2*K)",
    "m^2*K/W",
    "J/(kg*K)",
    "Pa*s",
)


class Mismatch(Exception):
    """The formula adds, compares or passes on quantities of the wrong kind."""


def powers_of(unit: str) -> Powers:
    factors = re.findall(r"([*/]?)([A-Za-z]+)(?:\^(-?[\d.]+))?", units.base_of(unit))
    return {name: float(power or 1) * (-1 if sign == "/" else 1) for sign, name, power in factors}


def mismatch(formula: Expression, known: Mapping[str, str], unit: str) -> str:
    """Why the formula cannot give `unit`, if it cannot. `known` has the units of the names that have one."""
    try:
        found = _powers(formula.tree, {name: powers_of(each) for name, each in known.items()})
    except Mismatch as error:
        return str(error)
    if found is None or _alike(found, powers_of(unit)):
        return ""
    stated = f"its unit is {unit}" if unit else "it has no unit"
    missing = _times(powers_of(unit), found, -1)
    mend = "give each constant its unit, and name any number that has one"
    return f"the formula gives {_shown(found)}, but {stated}; is a factor in {_shown(missing)} missing? If not, {mend}"


def _powers(node: Any, known: Mapping[str, Powers]) -> Powers | None:
    """None where it cannot be told."""
    match node:
        case ast.Name("pi") | ast.Constant(int() | float()):
            return {}
        case ast.Name(name) | ast.Constant(str(name)):
            return known.get(name)
        case ast.UnaryOp(_, operand):
            return _powers(operand, known)
        case ast.BinOp(left, ast.Add() | ast.Sub(), right):
            return _common([left, right], known)
        case ast.BinOp(left, ast.Mult() | ast.Div() as op, right):
            first, second = _powers(left, known), _powers(right, known)
            return (
                None
                if first is None or second is None
                else _times(first, second, 1 if isinstance(op, ast.Mult) else -1)
            )
        case ast.BinOp(left, ast.Pow(), right):
            _require(right, {}, known, "an exponent")
            base, exponent = _powers(left, known), _number(right)
            if not base:
                return base
            return None if exponent is None else _times({}, base, exponent)
        case ast.Call(ast.Name("sqrt"), [argument]):
            inner = _powers(argument, known)
            return inner and _times({}, inner, 0.5)
        case ast.Call(ast.Name(name), arguments) if name in _SAME_KIND:
            return _common(arguments, known)
        case ast.Call(ast.Attribute(_, wanted), arguments):
            for argument, unit in zip(arguments, ("K", "Pa"), strict=False):
                _require(argument, powers_of(unit), known, f"an argument of {wanted}")
            return powers_of(PROPERTY_UNITS[wanted])
    _require(node.args[0], {}, known, f"the argument of {node.func.id}")
    return {}


def _common(terms: list[ast.expr], known: Mapping[str, Powers]) -> Powers | None:
    """A bare number in a sum takes the unit of the rest, as in T + 273.15."""
    named = [term for term in terms if _number(term) is None]
    found = [(term, powers) for term in named if (powers := _powers(term, known)) is not None]
    for term, powers in found[1:]:
        if not _alike(powers, found[0][1]):
            first = f"{ast.unparse(found[0][0])} is in {_shown(found[0][1])}"
            raise Mismatch(f"{first}, but {ast.unparse(term)} in {_shown(powers)}")
    if found:
        return found[0][1]
    return None if named else {}


def _require(node: ast.expr, wanted: Powers, known: Mapping[str, Powers], role: str) -> None:
    found = _powers(node, known)
    if found is not None and _number(node) is None and not _alike(found, wanted):
        raise Mismatch(f"{role} must be in {_shown(wanted)}, but {ast.unparse(node)} is in {_shown(found)}")


def _number(node: ast.expr) -> float | None:
    """The value of a part that holds no name."""
    if any(isinstance(part, ast.Attribute) for part in ast.walk(node)):
        return None
    try:
        return float(Expression("", (), node)({}))
    except (KeyError, ArithmeticError, ValueError):
        return None


def _times(first: Powers, second: Powers, exponent: float) -> Powers:
    powers = {name: first.get(name, 0) + exponent * second.get(name, 0) for name in first | second}
    return {name: power for name, power in powers.items() if abs(power) > _ROUNDING}


def _alike(first: Powers, second: Powers) -> bool:
    return not _times(first, second, -1)


def _shown(powers: Powers) -> str:
    if not powers:
        return "plain numbers"
    for unit in _FAMILIAR if len(powers) > 2 or "kg" in powers else ():
        if _alike(powers, powers_of(unit)):
            return unit
    above, below = (
        [
            name if abs(power) == 1 else f"{name}^{abs(power):.3g}"
            for name, power in powers.items()
            if sign * power > 0
        ]
        for sign in (1, -1)
    )
    return "/".join(["*".join(above) or "1", *below])
