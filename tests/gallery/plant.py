"""The callable that stands in for a bench's devices, and keeps the truth for the judge."""

from tests.gallery.rehearsal import starting_body
from tests.gallery.sensors import Sensor

FULL_VOLTS = 230


def full_scale(heater):
    return {"%": 100, "W": heater.watts, "V": FULL_VOLTS, "relay": 100}[heater.drive]


def setting_for(heater, share):
    return full_scale(heater) * (share**0.5 if heater.drive == "V" else share)


def commanded_share(heater, outputs):
    if heater.drive == "relay":
        return float(outputs[f"{heater.name}_relay"])
    fraction = outputs[heater.name] / full_scale(heater)
    return fraction**2 if heater.drive == "V" else fraction


class Plant:
    """It serves one run. Each record has an entry for each tick.

    `temperatures` are the true ones at the sensors' places, and `powers` the heaters' true shares of full power.
    `due_temperatures` are those that the commanded power would have given; they differ only after a weld.
    """

    def __init__(self, bench, programme, quality, fault, rng):
        self.bench = bench
        self.fault = fault
        self.body = starting_body(bench, programme)
        self.welds = fault is not None and fault.name == "welded"
        self.unwelded = starting_body(bench, programme) if self.welds else None
        self.sensors = [Sensor(quality, rng) for _ in bench.places]
        self.fault_began = None
        self.specimen_to_change = bench.second_specimen is not None
        self.first_setting = None
        self.times, self.temperatures, self.due_temperatures, self.powers, self.sinks = [], [], [], [], []

    def __call__(self, seconds, outputs):
        bench, body = self.bench, self.body
        elapsed = seconds - self.times[-1] if self.times else 0.0
        commanded = [self._through_cutoff(h, outputs, commanded_share(h, outputs)) for h in bench.heaters]
        powers = list(commanded)
        if self.welds and self.fault_began is not None:
            powers[self.fault.target] = self._through_cutoff(bench.heaters[self.fault.target], outputs, 1.0)
        if self.specimen_to_change:
            self._watch_for_new_specimen(commanded[0])
        if elapsed > 0:
            side = outputs[bench.side_output] if bench.side_output else None
            body.advance(elapsed, powers, side)
            if self.unwelded:
                self.unwelded.advance(elapsed, commanded, side)
        if self.fault and self.fault_began is None:
            self._begin_fault_if_due(seconds, commanded)
        self._record(seconds, powers)
        readings = {"clock": seconds}
        for place, sensor, mounted in zip(bench.places, self.sensors, body.sensed, strict=True):
            readings[place.name] = sensor.read(mounted, body.around.room, elapsed)
        return readings

    @staticmethod
    def _through_cutoff(heater, outputs, share):
        return 0.0 if heater.cutoff and not outputs[f"{heater.name}_cutoff"] else share

    def _watch_for_new_specimen(self, share):
        """The ask cannot be seen from here, but the new setting that follows it can."""
        if not share:
            return
        if self.first_setting is None:
            self.first_setting = share
        elif share != self.first_setting:
            self.specimen_to_change = False
            for body in filter(None, (self.body, self.unwelded)):
                body.change_specimen()

    def _begin_fault_if_due(self, seconds, commanded):
        if self.fault.due == 0 or (seconds >= self.fault.due and any(commanded)):
            self.fault_began = seconds
            if not self.welds:
                self.sensors[self.fault.target].fault = self.fault

    def _record(self, seconds, powers):
        around = self.body.around
        self.times.append(seconds)
        self.temperatures.append(tuple(self.body.true))
        self.due_temperatures.append(tuple((self.unwelded or self.body).true))
        self.powers.append(powers)
        self.sinks.append(around.room if self.bench.coolant is None else around.coolant)
