"""A frame's numbers as text, through a template that is prepared once for each layout."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import compress

import numpy as np
from pydantic_core import to_json

from rigdaq.acquisition.frame import Floats


class Fields:
    """Writes `a=1.0,b=2.0` for the prefixes `a=` and `b=`. Skips empty prefixes, NaN and infinity."""

    def __init__(self, prefixes: Sequence[str]) -> None:
        self._pieces = [prefix.replace("%", "%%") + "%s" for prefix in prefixes]
        self._wanted = np.array([bool(prefix) for prefix in prefixes], dtype=bool)
        self._template = ",".join(self._pieces)

    def format(self, values: Floats) -> str:
        if not self._pieces:
            return ""
        numerals = _numerals(np.asarray(values, np.float64).tobytes())
        good = np.isfinite(values) & self._wanted
        if np.count_nonzero(good) == len(good):
            return self._template % numerals
        keep = good.tolist()
        return ",".join(compress(self._pieces, keep)) % tuple(compress(numerals, keep))


@lru_cache(maxsize=2)  # a frame's readings and its outputs, which each publisher asks for in turn
def _numerals(values: bytes) -> tuple[str, ...]:
    """The shortest that read back exactly, like those of `repr`, but much quicker."""
    return tuple(to_json(np.frombuffer(values).tolist()).decode()[1:-1].split(","))
