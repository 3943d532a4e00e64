"""Everything that is done with one device. Each method blocks, and runs in the driver's thread."""

import math
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress

from nidaqmx.errors import DaqError, DaqResourceWarning, DaqWarning, RpcError

from rigdaq.acquisition.driver import DeviceError
from rigdaq.acquisition.frame import Quality
from rigdaq_drivers.nidaqmx.errors import explain
from rigdaq_drivers.nidaqmx.inputs import InputTask, read_task, start_inputs
from rigdaq_drivers.nidaqmx.outputs import Outputs
from rigdaq_drivers.nidaqmx.plan import Plan, model_key
from rigdaq_drivers.nidaqmx.runtime import Runtime
from rigdaq_drivers.nidaqmx.watchdog import Watchdog


class Session:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._open: Runtime | None = None
        self._inputs: list[InputTask] | None = None
        self._outputs = Outputs(plan)
        self._watchdog: Watchdog | None = None
        self._server_lost = False
        warnings.filterwarnings(
            "ignore", category=DaqResourceWarning
        )  # a watchdog is left running on purpose
        warnings.filterwarnings("default", category=DaqWarning)  # once, not at every read

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Turns NI-DAQmx's errors into the daemon's, and notes what each one puts in doubt."""
        try:
            yield
        except Exception as error:
            self._outputs.doubt()
            self._server_lost = isinstance(error, RpcError)
            if self._watchdog and isinstance(error, DaqError):
                self._watchdog.trusted = False
            if isinstance(error, DeviceError | ImportError):
                raise
            raise explain(error, self._plan.keys.url) from None

    def connect(self) -> None:
        self.close()
        plan = self._plan
        self._open = self._open or Runtime(plan.keys.url, plan.keys.timeout + plan.read_seconds)
        self._server_lost = False
        self._identify(self._output_devices())
        try:
            self._started_inputs()
        except (DaqError, DeviceError):
            if not plan.outputs:  # otherwise `read` reports it, and the outputs can still be made safe
                raise

    def read(self) -> list[float | Quality]:
        readings = {name: value for task in self._started_inputs() for name, value in read_task(task).items()}
        return [readings[name] for name in self._plan.inputs]

    def write(self, name: str, value: float) -> None:
        point = self._plan.outputs[name]
        slack = 1e-6 * (point.high - point.low)
        if not math.isfinite(value) or not (point.switch or point.low - slack <= value <= point.high + slack):
            raise DeviceError(f"cannot set {point.address} to {value:g}", Quality.REFUSED)
        if self._watchdog and value != self._watchdog.safe[name]:
            self.arm_watchdog(self._watchdog.safe)  # the caller may not know that we have reconnected
        self._outputs.write(self._runtime, name, value)

    def read_outputs(self) -> dict[str, float]:
        if watchdog := self._watchdog:
            if not watchdog.trusted and self._outputs.hold(watchdog.safe):
                watchdog.disarm()  # the next output to be switched on arms a new one
            watchdog.feed()
        if not self._plan.inputs:  # nothing else would notice that the device is gone
            self._identify(self._output_devices())
        return self._outputs.read()

    def arm_watchdog(self, safe: Mapping[str, float]) -> None:
        self._watchdog = self._watchdog or Watchdog(self._plan, safe)
        if self._watchdog.trusted:
            self._watchdog.feed()
        else:
            self._outputs.clear_leftovers(self._runtime)  # they would keep the watchdog from starting
            self._watchdog.arm(self._runtime)

    def close(self) -> None:
        """The watchdog keeps running unless every output is known to be safe."""
        runtime, watchdog = self._open, self._watchdog
        self._inputs = None
        self._outputs.forget_tasks()
        if runtime is None:
            return
        if not self._server_lost:
            with suppress(RpcError, DeviceError):
                if watchdog and self._outputs.hold(watchdog.safe):
                    watchdog.disarm()
            with suppress(RpcError):
                runtime.clear_tasks()
        runtime.tasks.clear()
        if not (watchdog and watchdog.task):
            runtime.close()
            self._open = None

    @property
    def _runtime(self) -> Runtime:
        if self._open is None:
            raise DeviceError("not connected")
        return self._open

    def _started_inputs(self) -> list[InputTask]:
        if self._inputs is None:
            self._identify(point.module for point in self._plan.inputs.values())
            others = len(self._runtime.tasks)
            try:
                self._inputs = start_inputs(self._runtime, self._plan)
            except DaqError:
                self._runtime.clear_tasks(keeping=others)
                raise
        return self._inputs

    def _output_devices(self) -> list[str]:
        chassis = self._plan.keys.chassis
        return [*([chassis] if chassis else []), *(point.module for point in self._plan.outputs.values())]

    def _identify(self, wanted: Iterable[str]) -> None:
        names = dict.fromkeys(wanted)
        if not names:
            return
        devices = self._runtime.system().devices
        present = {name.lower(): name for name in devices.device_names}
        for name in names:
            if name.lower() not in present:
                found = ", ".join(present.values()) or "none"
                raise DeviceError(f'NI-DAQmx has no device called "{name}"; it has {found}')
            if expected := self._plan.models.get(name.lower()):
                model = devices[present[name.lower()]].product_type
                if model_key(model) != model_key(expected):
                    raise DeviceError(f"{name} is of the model {model}, not {expected}", Quality.MISMATCH)
