"""The string under a field's definition. Python discards it, so it is read from the source when asked for."""

import ast
import inspect
import textwrap
from functools import cache
from itertools import pairwise


def field_docstring(model: type, name: str) -> str:
    """That of the nearest class that has one, on one line. It is empty if there is none, or no source."""
    for base in model.__mro__:
        if name in inspect.get_annotations(base) and name in _own_docstrings(base):
            return _own_docstrings(base)[name]
    return ""


def class_docstring(model: type) -> str:
    return _on_one_line(model.__doc__ or "")


@cache
def _own_docstrings(model: type) -> dict[str, str]:
    try:
        definition = ast.parse(textwrap.dedent(inspect.getsource(model))).body[0]
    except (OSError, TypeError, SyntaxError):  # a plug-in may be compiled, or make its classes as it runs
        return {}
    found = {}
    for pair in pairwise(ast.iter_child_nodes(definition)):
        match pair:
            case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(text))):
                found[name] = _on_one_line(text)
    return found


def _on_one_line(text: str) -> str:
    return " ".join(text.split())
