"""A frame's numbers as text, through a template that is prepared once for each layout."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from rigdaq.acquisition.frame import Floats


class Fields:
    """Writes `a=1.0,b=2.0` for the prefixes `a=` and `b=`. Skips empty prefixes, NaN and infinity."""

    def __init__(self, prefixes: Sequence[str]) -> None:
        self._pieces = [prefix.replace("%", "%%") + "%r" for prefix in prefixes]
        self._wanted = np.array([bool(prefix) for prefix in prefixes], dtype=bool)
        self._template = ",".join(self._pieces)

    def format(self, values: Floats) -> str:
        if not self._pieces:
            return ""
        numerals = tuple(values.tolist())
        good = np.isfinite(values) & self._wanted
        if good.all():
            return self._template % numerals
        keep = good.tolist()
        return ",".join(compress(self._pieces, keep)) % tuple(compress(numerals, keep))
