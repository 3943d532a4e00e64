"""What is said of each key of a table. The schema and the key reference both take it from here."""

import inspect
import json
from dataclasses import dataclass
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from rigdaq.loading.docstrings import field_docstring
from rigdaq.loading.key_quantities import quantity_of, type_parts, typed_default, words_and_example

UNDESCRIBED = "Its author has not described this key."


@dataclass(frozen=True)
class Key:
    name: str
    defined_in: type
    meaning: str  # whole sentences, with the kind of quantity or the choices
    required: bool
    default: Any  # as it is typed, or None
    unit: str | None  # "1" for a plain number
    table: type[BaseModel] | None  # the keys inside it

    @property
    def description(self) -> str:
        if self.default is None:
            return self.meaning
        return f"{self.meaning} The default is {as_code(self.default)}."


def keys_of(model: type[BaseModel]) -> dict[str, Key]:
    keys = [_key(model, name, field) for name, field in model.model_fields.items()]
    return {key.name: key for key in keys}


def as_code(value: object) -> str:
    """A simple value as TOML, which writes it as JSON does."""
    return f"`{json.dumps(value, ensure_ascii=False, default=str)}`"


def in_words(items: list[str], conjunction: str) -> str:
    if len(items) == 1:
        return items[0]
    return f"{', '.join(items[:-1])} {conjunction} {items[-1]}"


def _key(model: type[BaseModel], name: str, field: FieldInfo) -> Key:
    text = field.description or field_docstring(model, name) or UNDESCRIBED
    default, quantity = typed_default(field), quantity_of(field)
    if quantity:
        how_typed = _quantity_sentence(quantity.unit, has_example=default is not None or '`"' in text)
    else:
        how_typed = _choices_sentence(field, text)
    tables = (part for part in type_parts(field) if inspect.isclass(part) and issubclass(part, BaseModel))
    return Key(
        name=field.validation_alias if isinstance(field.validation_alias, str) else name,
        defined_in=next((base for base in model.__mro__ if name in inspect.get_annotations(base)), model),
        meaning=f"{text} {how_typed}".strip(),
        required=field.is_required(),
        default=default,
        unit=(quantity.unit or "1") if quantity else None,
        table=next(tables, None),
    )


def _quantity_sentence(unit: str, *, has_example: bool) -> str:
    """A key's own default or example fits it better than the general one."""
    words, example = words_and_example(unit)
    return f"It takes {words}." if has_example else f"It takes {words}, such as {as_code(example)}."


def _choices_sentence(field: FieldInfo, text: str) -> str:
    literals = [part for part in type_parts(field) if get_origin(part) is Literal]
    choices = [as_code(choice) for literal in literals for choice in get_args(literal)]
    if all(choice in text for choice in choices):
        return ""
    return f"It takes {in_words(choices, 'or')}."
