"""The base of every table in a rig file, and the kinds of name that tables hold."""

import unicodedata
from collections.abc import Sequence
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationInfo, model_validator

from rigdaq.base.errors import hint

MAX_NAME_LENGTH = 100


def fold_keys(table: dict[str, Any], known: Any) -> dict[str, Any]:
    """Spell known keys in lower case, unless the table has that spelling too."""
    return {
        key.lower() if key not in known and key.lower() in known and key.lower() not in table else key: value
        for key, value in table.items()
    }


def _choices(annotation: Any) -> list[Any]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for part in get_args(annotation) for choice in _choices(part)]


class Section(BaseModel):
    """A table of a rig file. Unknown keys are errors; keys and fixed choices may be in any letter case."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _ignore_case(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        fields = cls.model_fields
        folded = fold_keys(table, fields)
        for key, value in folded.items():
            if isinstance(value, str) and key in fields:
                choices = {str(choice).lower(): choice for choice in _choices(fields[key].annotation)}
                folded[key] = choices.get(value.strip().lower(), value)
        return folded


def one_or_several(given: object) -> Sequence[object]:
    """Where a key takes a list, a single value may go without its brackets."""
    return given if isinstance(given, list | tuple) else [given]


def check_name(name: str) -> str:
    """Refuse names that InfluxDB's line protocol or a terminal could not carry unchanged."""
    if not name.strip() or name != name.strip():
        raise ValueError("a name cannot be empty, or start or end with a space")
    if len(name) > MAX_NAME_LENGTH:
        raise ValueError(f"a name has at most {MAX_NAME_LENGTH} characters")
    if "\\" in name or any(unicodedata.category(letter) in ("Cc", "Zl", "Zp") for letter in name):
        raise ValueError(f"the name {name!r} holds a backslash or a control character")
    return name


def check_reference(name: str, info: ValidationInfo, *tables: str) -> str:
    declared = [(info.context or {}).get(table) for table in tables]
    if all(names is not None and name not in names for names in declared):
        places = " or ".join(f"[{table}]" for table in tables)
        known = [other for names in declared for other in names or ()]
        raise ValueError(f'there is no "{name}" in {places}{hint(name, known)}')
    return name


def _refers_to(*tables: str) -> AfterValidator:
    def validate(name: str, info: ValidationInfo) -> str:
        return check_reference(name, info, *tables)

    return AfterValidator(validate)


Name = Annotated[str, AfterValidator(check_name)]
DeviceName = Annotated[str, _refers_to("devices")]
ChannelName = Annotated[str, _refers_to("channels")]
OutputName = Annotated[str, _refers_to("outputs")]
DriveName = Annotated[str, _refers_to("outputs", "actuators")]
SettableName = Annotated[str, _refers_to("outputs", "actuators", "loops")]
