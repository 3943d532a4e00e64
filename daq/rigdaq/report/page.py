"""The frame that every report shares."""

from importlib.metadata import version
from typing import Any

import jinja2

from rigdaq.base.records import local_time
from rigdaq.units import show_duration
from rigdaq.units.rounding import pretty_unit, with_uncertainty


def render(template: str, **values: Any) -> str:
    """Templates extend base.html. Every value is escaped."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("rigdaq.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters |= {
        "unit": pretty_unit,
        "rounded": with_uncertainty,
        "duration": show_duration,
        "when": lambda time_us, form="%Y-%m-%d %H:%M:%S": format(local_time(time_us), form),
    }
    return environment.get_template(template).render(software=version("rigdaq"), **values)
