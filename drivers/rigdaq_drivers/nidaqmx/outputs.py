"""The output tasks: one an output, so that setting one never disturbs another."""

import math
from collections.abc import Mapping
from typing import Any

from nidaqmx.constants import LineGrouping
from nidaqmx.errors import DaqError
from nidaqmx.stream_readers import DigitalSingleChannelReader
from nidaqmx.stream_writers import AnalogSingleChannelWriter, DigitalSingleChannelWriter

from rigdaq.acquisition.frame import Quality
from rigdaq_drivers.nidaqmx.errors import WATCHDOG_EXPIRED, concerning, explain
from rigdaq_drivers.nidaqmx.plan import Plan
from rigdaq_drivers.nidaqmx.runtime import Runtime


class Outputs:
    """A task is made at its first write, since merely starting one may drive a line that was floating."""

    def __init__(self, plan: Plan) -> None:
        self._points = plan.outputs
        self._timeout = plan.keys.timeout
        self._tasks: dict[str, Any] = {}
        self._unreadable: set[str] = set()
        self._written: dict[str, float] = {}  # outlives the tasks; NaN where the device may hold anything

    def write(self, runtime: Runtime, name: str, value: float) -> None:
        point, is_new = self._points[name], name not in self._tasks
        self._written[name] = math.nan
        with concerning(point.address):
            task = runtime.new_task(point.address) if is_new else self._tasks[name]
            if point.switch:
                if is_new:
                    task.do_channels.add_do_chan(point.address, "output0", LineGrouping.CHAN_PER_LINE)
                writer = DigitalSingleChannelWriter(task.out_stream, auto_start=True)
                writer.write_one_sample_one_line(bool(value), self._timeout)
            else:
                if is_new:
                    task.ao_channels.add_ao_voltage_chan(point.address, "output0", point.low, point.high)
                volts = min(max(value, point.low), point.high)  # scaling can land a rounding error outside
                AnalogSingleChannelWriter(task.out_stream, auto_start=True).write_one_sample(
                    volts, self._timeout
                )
            if is_new:
                task.start()
        self._tasks[name] = task
        self._written[name] = value

    def read(self) -> dict[str, float]:
        """Digital lines as the device has them, and NaN for each output that is in doubt."""
        found = {name: value for name, value in self._written.items() if math.isnan(value)}
        for name, task in self._tasks.items():
            if self._points[name].switch and name not in self._unreadable:
                try:
                    reader = DigitalSingleChannelReader(task.in_stream)
                    found[name] = float(reader.read_one_sample_one_line(self._timeout))
                except DaqError as error:
                    if (
                        error.error_code in WATCHDOG_EXPIRED
                        or explain(error, None).quality != Quality.REFUSED
                    ):
                        raise
                    self._unreadable.add(name)
        return found

    def doubt(self) -> None:
        """The device may have restarted, and an analogue output cannot be asked."""
        self._written = dict.fromkeys(self._written, math.nan)

    def hold(self, values: Mapping[str, float]) -> bool:
        return all(value == values[name] for name, value in self._written.items())

    def clear_leftovers(self, runtime: Runtime) -> None:
        for name, point in self._points.items():
            if name not in self._tasks:
                runtime.clear_leftover(point.address)

    def forget_tasks(self) -> None:
        self._tasks.clear()
        self._unreadable.clear()
