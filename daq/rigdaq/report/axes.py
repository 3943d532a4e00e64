"""Tick labels that are short, plain text, and far enough apart."""

import math
import textwrap
from typing import Any

from matplotlib.ticker import Formatter, LogLocator, MaxNLocator, NullFormatter, NullLocator, ScalarFormatter

from rigdaq.units.rounding import SMALL, with_exponent

_LARGE = 1e6  # from here on, an exponent is shorter than the zeros
_MOST_TICKS = 5  # intervals along an axis, so that labels of eight letters do not touch
_NARROW_LOG = 5  # a ratio of an axis's ends below which it may hold fewer than two of 1, 2, 5
_WIDE_LOG = 200  # and one above which the labels of 1, 2, 5 would touch


class _Numbers(Formatter):
    """Each label is a whole number by itself, since a common factor at the axis's end is easily missed."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_ticks([x])[0]

    def format_ticks(self, values: Any) -> list[str]:
        largest = max(map(abs, values), default=0.0)
        labels = []
        for value in values:
            is_log = self.axis is not None and self.axis.get_scale() == "log"  # type: ignore[union-attr]
            size = abs(value) if is_log else largest
            if not is_log and abs(value) <= 1e-12 * largest:
                labels.append("0")
            elif SMALL <= size < _LARGE:
                labels.append(f"{value:.10g}")
            else:
                labels.append(with_exponent(value, 10))
        return [self.fix_minus(label) for label in labels]


def tidy_ticks(axes: Any) -> None:
    """Axes that are labelled with names are left alone."""
    for axis in (axes.xaxis, axes.yaxis):
        low, high = sorted(axis.get_view_interval())
        if axis.get_scale() == "log":
            _log_ticks(axis, high / low)
        elif isinstance(axis.get_major_formatter(), ScalarFormatter):
            size = max(abs(low), abs(high))
            is_plain = SMALL <= size < _LARGE
            has_long_labels = not is_plain or size >= 1e4 or high - low < max(0.1, size / 100)
            if axis is axes.xaxis and has_long_labels:
                axis.set_major_locator(MaxNLocator(_MOST_TICKS - 1, steps=[1, 2, 2.5, 5, 10]))
            if not is_plain:
                axis.set_major_formatter(_Numbers())
            else:
                axis.get_major_formatter().set_scientific(False)


def _log_ticks(axis: Any, ratio: float) -> None:
    axis.set_major_formatter(_Numbers())
    axis.set_minor_formatter(NullFormatter())
    if ratio < _NARROW_LOG:
        axis.set_major_locator(MaxNLocator(_MOST_TICKS, steps=[1, 2, 5, 10]))
        axis.set_minor_locator(NullLocator())
    elif ratio < _WIDE_LOG:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    else:
        axis.set_major_locator(LogLocator(numticks=min(math.ceil(math.log10(ratio)) + 3, _MOST_TICKS + 2)))


def wrapped(text: str, width: int, lines: int = 2) -> str:
    """Too long a text loses its middle, since the names of a sweep differ at their ends."""
    found = textwrap.wrap(text, width)
    if len(found) > lines:
        found = [*found[: lines - 1], "…" + text[1 - width :]]
    return "\n".join(found)
