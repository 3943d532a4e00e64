"""With no method, a point gives the mean of each channel."""

from collections.abc import Collection

from rigdaq.methods.method import Findings, Method
from rigdaq.methods.readings import Readings
from rigdaq.physics.uncertain import Impossible
from rigdaq.rig.sources import Role


class Means(Method):
    """The mean of each channel, as without a `[method]`."""

    def needs(self, available: Collection[str]) -> dict[str, Role]:
        return dict.fromkeys(available, Role(None))

    def reduce(self, r: Readings) -> Findings:
        means = {}
        for name, binding in r.bindings.items():
            try:
                means[name] = (r[name], binding.unit)
            except Impossible as reason:
                r.flag(str(reason))
        if not means:
            raise Impossible("bad readings: no channel has enough good ones")
        return means
