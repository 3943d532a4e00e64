"""Arithmetic that users type. It is parsed into a tree of known operations, and never passed to `eval`."""

import ast
import math
import operator
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import PlainValidator
from uncertainties import nominal_value, umath

from rigdaq.base.errors import hint

MAX_LENGTH = 1000
_MAX_DEPTH = 100
_TOO_DEEP = f"nested more than the limit of {_MAX_DEPTH} operations deep; split it into several formulas"
_MAX_BRACKETS = 200  # the limit of Python's parser
PROPERTY_UNITS = {
    "density": "kg/m^3",
    "cp": "J/(kg*K)",
    "viscosity": "Pa*s",
    "conductivity": "W/(m*K)",
    "prandtl": "",
    "expansion": "1/K",
    "enthalpy": "J/kg",
}


def _log_mean(a: Any, b: Any) -> Any:
    if nominal_value(a) * nominal_value(b) <= 0:
        raise ValueError("a log mean across zero")
    return (
        (a + b) / 2
        if math.isclose(nominal_value(a), nominal_value(b), rel_tol=1e-5)
        else (a - b) / umath.log(a / b)
    )


def _power(base: Any, exponent: Any) -> Any:
    if nominal_value(base) < 0 and nominal_value(exponent) % 1:
        raise ValueError("a fractional power of a negative number")
    return base**exponent


_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: _power,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
# Each with its number of arguments; None takes any.
_FUNCTIONS: dict[str, tuple[Callable[..., Any], int | None]] = {
    **{
        name: (getattr(umath, name), 1)
        for name in ("sqrt", "exp", "log", "log10", "sin", "cos", "tan", "tanh")
    },
    "ln": (umath.log, 1),
    "abs": (lambda x: -x if nominal_value(x) < 0 else x, 1),
    "lm": (_log_mean, 2),
    "min": (lambda *xs: min(xs, key=nominal_value), None),
    "max": (lambda *xs: max(xs, key=nominal_value), None),
    "mean": (lambda *xs: sum(xs) / len(xs), None),
}


@dataclass(frozen=True)
class Expression:
    text: str
    names: tuple[str, ...]
    _tree: ast.expr
    properties: tuple[str, ...] = ()  # such as "air.density"; the caller gives each as a function

    def __call__(self, values: Mapping[str, Any]) -> Any:
        """Works on plain and uncertain numbers. Raises ArithmeticError or ValueError where it is undefined."""
        return _evaluate(self._tree, values)

    @property
    def tree(self) -> ast.expr:
        return self._tree

    @property
    def is_sum(self) -> bool:
        """Whether it only adds or compares names, so that its result has their unit."""
        return all(_name_of(term) for term in _terms(self._tree))

    def sums(self) -> Iterator[list[str]]:
        """Each set of names that it adds or compares. A sum with a number in it may convert units, and is left out."""
        waiting = [self._tree]
        while waiting:
            terms = _terms(waiting.pop())
            if all(_name_of(term) or not isinstance(term, ast.Constant) for term in terms):
                yield [name for term in terms if (name := _name_of(term))]
            for term in terms:
                parts = term.args if isinstance(term, ast.Call) else ast.iter_child_nodes(term)
                waiting += [part for part in parts if isinstance(part, ast.expr)]


def _terms(node: ast.expr) -> list[ast.expr]:
    match node:
        case ast.BinOp(left, ast.Add() | ast.Sub(), right):
            return _terms(left) + _terms(right)
        case ast.UnaryOp(_, operand):
            return _terms(operand)
        case ast.Call(ast.Name("abs" | "lm" | "min" | "max" | "mean"), parts):
            return [term for part in parts for term in _terms(part)]
    return [node]


def _name_of(node: ast.expr) -> str:
    match node:
        case ast.Name(name) | ast.Constant(str(name)) if name != "pi":
            return name
    return ""


def parse_expression(given: object, *, with_properties: bool = False) -> Expression:
    if not isinstance(given, str) or len(given) > MAX_LENGTH:
        raise ValueError(f"expected arithmetic in quotes, of at most {MAX_LENGTH} characters")
    text = " ".join(given.split()).translate(str.maketrans("·×−", "**-")).replace("^", "**")
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text, mode="eval").body
    except (RecursionError, MemoryError):
        raise ValueError(_TOO_DEEP) from None
    except (SyntaxError, ValueError) as error:
        if "too many nested" in str(error):
            raise ValueError(f"its brackets are nested more than the limit of {_MAX_BRACKETS} deep") from None
        raise ValueError(
            f'"{given[:60]}" is not arithmetic; put a name with odd characters in single quotes'
        ) from None
    names = tuple(dict.fromkeys(_names(tree, 0)))
    properties = tuple(
        dict.fromkeys(ast.unparse(node) for node in ast.walk(tree) if isinstance(node, ast.Attribute))
    )
    if properties and not with_properties:
        raise ValueError(f"a fluid's property such as {properties[0]} can be used only in a method's results")
    return Expression(given, names, tree, properties)


def _names(node: ast.expr, depth: int) -> list[str]:
    """The names that a tree needs. Refuses whatever `_evaluate` does not know."""
    if depth > _MAX_DEPTH:
        raise ValueError(_TOO_DEEP)
    match node:
        case ast.Name("pi"):
            return []
        case ast.Name(name) | ast.Constant(str(name)):
            return [name]
        case ast.Constant(int(number) | float(number)) if (
            not isinstance(number, bool) and abs(number) < 1e300
        ):
            return []
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            parts = [left, right]
        case ast.UnaryOp(unary, operand) if type(unary) in _OPERATORS:
            parts = [operand]
        case ast.Call(ast.Name(name), parts, []):
            if name not in _FUNCTIONS:
                raise ValueError(f'there is no function "{name}"{hint(name, _FUNCTIONS)}')
            if len(parts) != (count := _FUNCTIONS[name][1] or max(len(parts), 1)):
                raise ValueError(f"{name} takes {count} argument{'s' * (count > 1)}")
        case ast.Call(ast.Attribute(ast.Name(fluid), wanted), parts, []) if not wanted.startswith("_"):
            if wanted not in PROPERTY_UNITS:
                raise ValueError(f'{fluid} has no property "{wanted}"{hint(wanted, PROPERTY_UNITS)}')
            if len(parts) not in (1, 2):
                raise ValueError(f"{fluid}.{wanted} takes a temperature, and optionally a pressure")
        case _:
            raise ValueError("only numbers, names, + - * / ^ and known functions are allowed")
    return [name for part in parts for name in _names(part, depth + 1)]


def _evaluate(node: Any, values: Mapping[str, Any]) -> Any:
    match node:
        case ast.Name("pi"):
            return math.pi
        case ast.Name(name) | ast.Constant(str(name)):
            return values[name]
        case ast.Constant(int(number) | float(number)):
            return float(number)
        case ast.BinOp(left, op, right):
            return _OPERATORS[type(op)](_evaluate(left, values), _evaluate(right, values))
        case ast.UnaryOp(unary, operand):
            return _OPERATORS[type(unary)](_evaluate(operand, values))
        case ast.Call(ast.Attribute(ast.Name(fluid), wanted), parts):
            return values[f"{fluid}.{wanted}"](*(_evaluate(part, values) for part in parts))
    return _FUNCTIONS[node.func.id][0](*(_evaluate(part, values) for part in node.args))


Formula = Annotated[
    Expression, PlainValidator(lambda given: parse_expression(given), json_schema_input_type=str)
]
ResultFormula = Annotated[
    Expression,
    PlainValidator(lambda given: parse_expression(given, with_properties=True), json_schema_input_type=str),
]
