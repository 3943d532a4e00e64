"""The reference of all keys, as Markdown. docs/keys.md is a copy of it."""

import re
from collections.abc import Collection

from pydantic import BaseModel

from rigdaq.acquisition.calibration import Calibration
from rigdaq.loading import schema_tables
from rigdaq.loading.channels import SENSORS
from rigdaq.loading.docstrings import class_docstring
from rigdaq.loading.drives import ACTUATORS
from rigdaq.loading.key_descriptions import Key, as_code, in_words, keys_of
from rigdaq.methods.method import Method

_INTRODUCTION = """\
# Rig-file keys

This page lists every key of a rig file. [The rig file](configuration.md) has an example, and says how values are written.
It is the output of `rigdaq schema --markdown`. To change it, edit the docstring under the key's field and run `make keys`."""


def key_reference() -> str:
    page = _Page()
    for form, models in (
        ("`[{}]`", schema_tables.SINGLE),
        ("`[{}.NAME]`", schema_tables.NAMED),
        ("`[[{}]]`", schema_tables.LISTED),
    ):
        for name, model in models.items():
            page.section(2, form.format(name), model)

    page.heading(2, "`[actuators.NAME]`", f"{schema_tables.ABOUT_ACTUATORS} Its `kind` is one of these.")
    page.kinds("Actuator", ACTUATORS)

    page.heading(2, "Sensors", 'A channel takes one of these as `sensor = { kind = "...", ... }`.')
    page.kinds("Sensor", SENSORS)
    page.section(2, "Calibration", Calibration)

    page.heading(
        2, "Drivers", "A device's `driver` adds keys to the device, to its channels and to its outputs."
    )
    for name, driver in schema_tables.installed_drivers().items():
        page.section(3, f"Driver `{name}`", driver.device_keys)
        page.section(4, f"Channels of `{name}`", driver.channel_keys)
        if driver.output_keys:
            page.section(4, f"Outputs of `{name}`", driver.output_keys)

    page.heading(2, "`[method]`", f"{schema_tables.ABOUT_METHOD} Every kind takes these keys.")
    page.keys(2, "`[method]`", Method)
    page.kinds("Method", schema_tables.installed_methods(), omit=Method.model_fields)
    return "\n\n".join(page.blocks) + "\n"


class _Page:
    """Lists each key once, and links to that place from every other table that has it."""

    def __init__(self) -> None:
        self.blocks = [_INTRODUCTION]
        self._listed_under: dict[tuple[type, str], str] = {}
        self._inner_titles: dict[type[BaseModel], str] = {}

    def heading(self, level: int, title: str, about: str) -> None:
        self.blocks.append(f"{'#' * level} {title}")
        if about:
            self.blocks.append(about)

    def section(self, level: int, title: str, model: type[BaseModel], omit: Collection[str] = ()) -> None:
        self.heading(level, title, class_docstring(model))
        self.keys(level, title, model, omit)

    def kinds(self, noun: str, models: schema_tables.Models, omit: Collection[str] = ("kind",)) -> None:
        for model in dict.fromkeys(models.values()):
            names = [f"`{name}`" for name, other in models.items() if other is model]
            self.section(3, f"{noun} {in_words(names, 'or')}", model, omit)

    def keys(self, level: int, title: str, model: type[BaseModel], omit: Collection[str] = ()) -> None:
        own: list[Key] = []
        elsewhere: dict[str, list[str]] = {}
        for key in keys_of(model).values():
            if key.name in omit:
                continue
            place = self._listed_under.setdefault((key.defined_in, key.name), title)
            if place == title:
                own.append(key)
            else:
                elsewhere.setdefault(place, []).append(f"`{key.name}`")
        own.sort(key=lambda key: (not key.required, key.defined_in is not model))

        inner = []
        for key in own:
            if key.table and key.table not in self._inner_titles:
                self._inner_titles[key.table] = f"Keys of `{key.name}`"
                inner.append(key.table)
        if own:
            rows = ["| Key | Default | Meaning |", "| --- | --- | --- |", *map(self._row, own)]
            self.blocks.append("\n".join(rows))
        for place, names in elsewhere.items():
            self.blocks.append(f"It takes {in_words(names, 'and')} as under {_link(place)}.")
        for table in inner:
            self.section(level + 1, self._inner_titles[table], table)

    def _row(self, key: Key) -> str:
        default = "" if key.default is None else as_code(key.default)
        meaning = " ".join(key.meaning.split())
        if key.table:
            meaning += f" See {_link(self._inner_titles[key.table])}."
        cells = (f"`{key.name}`", "required" if key.required else default, meaning)
        return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def _link(title: str) -> str:
    anchor = re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-")  # as GitHub makes it
    return f"[{title}](#{anchor})"
