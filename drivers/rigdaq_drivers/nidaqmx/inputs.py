"""The input tasks: one scan on demand, one continuous stream, and one task a counter."""

import math
from typing import Any

import numpy as np
from nidaqmx import constants as ni
from nidaqmx.errors import DaqError
from nidaqmx.stream_readers import AnalogMultiChannelReader, CounterReader

from rigdaq.acquisition.frame import Quality
from rigdaq_drivers.nidaqmx.errors import OVERFLOW, TIMED_OUT, concerning, if_supported
from rigdaq_drivers.nidaqmx.plan import Plan
from rigdaq_drivers.nidaqmx.runtime import Runtime
from rigdaq_drivers.nidaqmx.terminals import Input

Readings = dict[str, float | Quality]

_RATE = 2000.0  # one that the NI 9237 can give
_SHORTEST_MEAN = 0.02  # seconds; one cycle of 50 Hz mains
_COUNTER_SLACK = 0.05
_UNFILLED = np.finfo(np.float64).min
_WIRING = {"default": "DEFAULT", "differential": "DIFF", "rse": "RSE", "nrse": "NRSE"}


class _Analogue:
    """Several analogue inputs in one task."""

    def __init__(self, runtime: Runtime, points: dict[str, Input], plan: Plan) -> None:
        self.points = points
        self.task = runtime.new_task(next(iter(points.values())).address)
        # Our own names for the channels, since a user's may hold commas.
        self._names = {f"input{index}": name for index, name in enumerate(points)}
        for label, name in self._names.items():
            with concerning(points[name].address):
                _add_channel(self.task.ai_channels, points[name], label, plan.keys.adc)
        self._reader = AnalogMultiChannelReader(self.task.in_stream)
        self._reader.verify_array_shape = False  # it costs a round trip
        self._timeout = plan.keys.timeout / 2 + plan.read_seconds  # NI-DAQmx gives up before we do

    def _take(self, count: int, newest: int) -> Readings:
        block = np.full((len(self.points), count), _UNFILLED)
        taken = self._reader.read_many_sample(block, count, self._timeout)
        if taken != count or block[-1, -1] == _UNFILLED:
            return dict.fromkeys(self.points, Quality.GARBLED)
        rows = zip(self.points.items(), block[:, -newest:], strict=True)
        return {name: point.judge(row) for (name, point), row in rows}


class Scan(_Analogue):
    def read(self) -> Readings:
        readings = self._take(1, 1)
        if any(point.keys.kind == "thermocouple" for point in self.points.values()):
            with if_supported():
                if self.task.in_stream.open_thrmcpl_chans_exist:  # must be asked before the list
                    broken = [self._names[label] for label in self.task.in_stream.open_thrmcpl_chans]
                    readings.update(dict.fromkeys(broken, Quality.OPEN_SENSOR))
        return readings


class Stream(_Analogue):
    def __init__(self, runtime: Runtime, points: dict[str, Input], plan: Plan) -> None:
        super().__init__(runtime, points, plan)
        seconds = max(10.0, 3 * plan.period)
        timing, mode = self.task.timing, ni.AcquisitionType.CONTINUOUS
        timing.cfg_samp_clk_timing(_RATE, sample_mode=mode, samps_per_chan=math.ceil(_RATE * seconds))
        rate = timing.samp_clk_rate  # a module silently takes the next rate that it can give
        self._capacity = math.ceil(rate * seconds)
        if rate != _RATE:
            timing.cfg_samp_clk_timing(rate, sample_mode=mode, samps_per_chan=self._capacity)
        self._fewest = math.ceil(rate * _SHORTEST_MEAN)
        self._newest = math.ceil(rate * plan.period)

    def read(self) -> Readings:
        waiting = self.task.in_stream.avail_samp_per_chan
        if waiting > 2 * self._capacity:  # NI-DAQmx may round the buffer up, but not this far
            return _restart(self, Quality.STALE)
        return self._take(max(waiting, self._fewest), self._newest)


class Counter:
    def __init__(self, runtime: Runtime, name: str, point: Input) -> None:
        self.points = {name: point}
        self.task = runtime.new_task(point.address)
        with concerning(point.address):
            channel = self.task.ci_channels.add_ci_freq_chan(point.address, "input0", point.low, point.high)
            if point.keys.pin:
                channel.ci_freq_term = point.keys.pin
            with if_supported():
                channel.ci_max_meas_period = 1 / point.low  # a stopped fan then reads 0 Hz
        self._reader = CounterReader(self.task.in_stream)

    def read(self) -> Readings:
        ((name, point),) = self.points.items()
        hertz = self._reader.read_one_sample_double(point.longest_wait + _COUNTER_SLACK)
        return {name: point.judge(np.array([hertz]))}


InputTask = Scan | Stream | Counter


def start_inputs(runtime: Runtime, plan: Plan) -> list[InputTask]:
    analogue = {name: point for name, point in plan.inputs.items() if not point.is_counter}
    tasks: list[InputTask] = []
    if points := {name: point for name, point in analogue.items() if not point.continuous}:
        tasks.append(Scan(runtime, points, plan))
    if points := {name: point for name, point in analogue.items() if point.continuous}:
        tasks.append(Stream(runtime, points, plan))
    tasks += [Counter(runtime, name, point) for name, point in plan.inputs.items() if point.is_counter]
    for each in tasks:
        with concerning(", ".join(dict.fromkeys(point.module for point in each.points.values()))):
            each.task.start()
    return tasks


def read_task(source: InputTask) -> Readings:
    """An overflow or a time-out is a gap in this task's channels alone."""
    try:
        return source.read()
    except DaqError as error:
        if error.error_code not in OVERFLOW + TIMED_OUT:
            raise
        return _restart(source, Quality.STALE if error.error_code in OVERFLOW else Quality.TIMEOUT)


def _restart(source: InputTask, gap: Quality) -> Readings:
    try:
        source.task.stop()
    except DaqError as error:  # stopping may report the same error once more
        if error.error_code not in OVERFLOW + TIMED_OUT:
            raise
    source.task.start()
    return dict.fromkeys(source.points, gap)


def _add_channel(channels: Any, point: Input, label: str, adc: str) -> None:
    """Every argument that shapes a reading is given, since the package's defaults suit few sensors."""
    keys = point.keys
    common = {
        "physical_channel": point.address,
        "name_to_assign_to_channel": label,
        "min_val": point.low / point.gain,
        "max_val": point.high / point.gain,
    }
    match keys.kind:
        case "thermocouple":
            channel = channels.add_ai_thrmcpl_chan(
                **common,
                units=ni.TemperatureUnits.DEG_C,
                thermocouple_type=ni.ThermocoupleType[keys.type],
                cjc_source=ni.CJCSource.BUILT_IN,
            )
            with if_supported():
                channel.ai_open_thrmcpl_detect_enable = True
        case "rtd":
            channel = channels.add_ai_rtd_chan(
                **common,
                units=ni.TemperatureUnits.DEG_C,
                rtd_type=ni.RTDType.PT_3851,
                resistance_config=ni.ResistanceConfiguration(keys.wires),
                current_excit_source=ni.ExcitationSource.INTERNAL,
                current_excit_val=point.excitation,
                r_0=point.ohms,
            )
        case "bridge":
            channels.add_ai_bridge_chan(
                **common,
                units=ni.BridgeUnits.VOLTS_PER_VOLT,
                bridge_config=ni.BridgeConfiguration[f"{keys.bridge.upper()}_BRIDGE"],
                voltage_excit_source=ni.ExcitationSource.INTERNAL,
                voltage_excit_val=point.excitation,
                nominal_bridge_resistance=point.ohms,
            )
        case "voltage":
            channels.add_ai_voltage_chan(
                **common, terminal_config=ni.TerminalConfiguration[_WIRING[keys.wiring]]
            )
        case "current":
            channels.add_ai_current_chan(**common)
    if keys.kind in ("thermocouple", "rtd"):
        with if_supported():
            channel.ai_adc_timing_mode = ni.ADCTimingMode[adc.upper().replace(" ", "_")]
