"""A channel's calibration: from what it reads to what is true, both in the channel's unit."""

from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from rigdaq.acquisition.frame import Quality
from rigdaq.rig.quantities import Number
from rigdaq.rig.section import Section


class Calibration(Section):
    """The correction from what a channel reads to the true value, both in the channel's unit."""

    offset: Number = 0.0
    """What is added to the reading. It is added last, so it may accompany `polynomial` or `table`."""
    polynomial: Annotated[list[Number], Field(min_length=2, max_length=10)] | None = None
    """Two to ten coefficients, the constant term first: `[c0, c1, c2]` gives c0 + c1·reading +
    c2·reading²."""
    table: Annotated[list[tuple[Number, Number]], Field(min_length=2)] | None = None
    """Pairs as in `[[READ, TRUE], ...]`, between which the true value is interpolated. A reading outside them
    is out of range."""

    @model_validator(mode="after")
    def _is_one_curve(self) -> Self:
        if self.polynomial and self.table:
            raise ValueError("give polynomial or table, not both")
        if any(left[0] >= right[0] for left, right in pairwise(self.table or ())):
            raise ValueError("the table's rows are [read, true], with the readings rising")
        return self

    def apply(self, value: float) -> float | Quality:
        if self.polynomial:
            value = sum(factor * value**power for power, factor in enumerate(self.polynomial))
        elif self.table:
            read, true = zip(*self.table, strict=True)
            if not read[0] <= value <= read[-1]:
                return Quality.OUT_OF_RANGE
            value = float(np.interp(value, read, true))
        return value + self.offset
