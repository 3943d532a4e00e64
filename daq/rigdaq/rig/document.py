"""A TOML file being checked. It gathers every problem, with its line, before any is reported."""

import re
import tomllib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from rigdaq.base.errors import InputError, by_kind, closest, hint
from rigdaq.base.plugin_files import Source
from rigdaq.base.text import read_text
from rigdaq.rig.lines import KeyPath, Lines, dotted
from rigdaq.rig.section import fold_keys
from rigdaq.rig.syntax import decimal_comma_in_list, syntax_message

MAX_BYTES = 8 * 2**20
_MAX_SHOWN = 100
_EXPECTED = {
    "string": "text in quotes",
    "int": "a whole number",
    "float": "a number",
    "finite": "a finite number",
    "bool": "true or false",
    "list": "a list in [ ]",
    "tuple": "a list in [ ]",
    "dict": "a table",
    "model": "a table",
}

Model = TypeVar("Model", bound=BaseModel)


class Document:
    def __init__(self, text: str, path: Path) -> None:
        self.text = text
        self.path = path
        self.source = Source(path.parent, may_run_code=False)
        self.declared: dict[str, Collection[str] | None] = {}  # what references may name; None: anything
        self._problems: list[tuple[KeyPath, str]] = []
        self._warnings: list[tuple[KeyPath, str]] = []
        try:
            self.tables = tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            line, cause = syntax_message(text, str(error))
            raise InputError(f"{path}:{line}: not valid TOML: {cause}") from None
        except (RecursionError, ValueError):
            raise InputError(f"{path}: a value is nested too deeply or is too long") from None

    @classmethod
    def read(cls, path: Path) -> Self:
        text = read_text(path, MAX_BYTES)
        document = cls(text.text, path)
        document.source = Source(path.parent, may_run_code=True)
        if text.guessed:
            document.warn((), f"not UTF-8, so it was read as {text.encoding}; save it as UTF-8 to be sure")
        return document

    def problem(self, key: KeyPath, cause: str) -> None:
        self._problems.append((key, cause))

    def has_problem(self, key: KeyPath) -> bool:
        return any(found[: len(key)] == key for found, _ in self._problems)

    def warn(self, key: KeyPath, cause: str) -> None:
        self._warnings.append((key, cause))

    @contextmanager
    def at(self, *key: str | int) -> Iterator[None]:
        """Turn an error inside the block into a problem of this key, and go on after the block."""
        try:
            yield
        except (ValueError, InputError) as error:
            self.problem(key, str(error))

    def validate(
        self, model: type[Model], table: Any, key: KeyPath, neighbours: Collection[str] = ()
    ) -> Model | None:
        """Check one table. `neighbours` are keys of the same table that another model takes."""
        try:
            return model.model_validate(table, context=self.declared)
        except ValidationError as failure:
            errors = failure.errors()
        unknown = [error["loc"] for error in errors if error["type"] == "extra_forbidden"]
        meant = {closest(str(place[-1]), _keys_within(model)) for place in unknown}
        for error in errors:
            place = tuple(part for part in error["loc"] if not re.search(r"\[.*\]$", str(part)))
            if error["type"] == "extra_forbidden":
                known = [*neighbours, *model.model_fields] if len(place) == 1 else _keys_within(model)
                self.problem(key + place, f"unknown key{hint(str(place[-1]), known)}")
            elif error["type"] != "missing" or place[-1] not in meant:
                self.problem(key + place, _cause(error) + self._list_remedy(key + place, error))
        if len(unknown) == len(errors) and all(len(place) == 1 for place in unknown):
            # The rest is sound, so later checks can still look at it.
            return self.validate(model, {k: v for k, v in table.items() if (k,) not in unknown}, key)
        return None

    def validate_kind(
        self, models: Mapping[str, type[Model]], table: dict[str, Any], key: KeyPath, noun: str
    ) -> Model | None:
        """Check a table whose `kind` chooses its model."""
        with self.at(*key, "kind"):
            model = by_kind(str(fold_keys(table, ("kind",)).get("kind", "")), models, noun)
            return self.validate(model, table, key)
        return None

    def warnings(self) -> list[str]:
        return self.render(self._warnings)

    def problems(self) -> list[str]:
        return self.render(self._problems)

    def raise_problems(self) -> None:
        if self._problems:
            raise InputError("\n".join(self.problems()))

    def render(self, found: list[tuple[KeyPath, str]]) -> list[str]:
        if not found:
            return []
        lines = Lines(self.text)
        placed = sorted({(lines.find(key), dotted(key), cause) for key, cause in found})
        shown = [f"{self.path}:{line}: {key}{': ' if key else ''}{cause}" for line, key, cause in placed]
        if len(shown) > _MAX_SHOWN:
            return [*shown[:_MAX_SHOWN], f"{self.path}: and {len(shown) - _MAX_SHOWN} more"]
        return shown

    def _list_remedy(self, key: KeyPath, error: ErrorDetails) -> str:
        """For a list that a decimal comma has made too long."""
        if error["type"] != "too_long":
            return ""
        name = next((part for part in reversed(key) if isinstance(part, str)), "")
        line = self.text.split("\n")[Lines(self.text).find(key) - 1]
        if remedy := decimal_comma_in_list(line, name):
            return f"; {remedy}"
        return "; a number in a list takes a decimal point" if re.search(r"\d,\d", line) else ""


def _keys_within(annotation: Any) -> list[str]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        fields: Mapping[str, Any] = annotation.model_fields
        return [*fields, *(key for field in fields.values() for key in _keys_within(field.annotation))]
    return [key for part in get_args(annotation) for key in _keys_within(part)]


def _cause(error: ErrorDetails) -> str:
    kind = error["type"]
    if kind == "missing":
        return "is missing"
    if kind == "value_error":
        return str(error["ctx"]["error"])
    found = "" if isinstance(error["input"], dict | list) else f"; found {error['input']!r:.60}"
    if expected := _EXPECTED.get(kind.split("_")[0]):
        return f"expected {expected}{found}"
    return error["msg"].replace("Input should", "must").replace("Tuple should", "the list must") + found
