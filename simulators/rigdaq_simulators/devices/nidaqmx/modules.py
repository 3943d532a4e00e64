"""C Series modules: what each one accepts, and what it makes of its signals."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

Signal = Callable[[], float | None]  # °C, V/V, V, A or Hz; None for a broken wire

_TYPES = {10047: "B", 10055: "E", 10072: "J", 10073: "K", 10077: "N", 10082: "R", 10085: "S", 10086: "T"}
_MICROVOLTS_PER_KELVIN = {"B": 1, "E": 61, "J": 52, "K": 41, "N": 27, "R": 6, "S": 6, "T": 41}
_BUILT_IN = _INTERNAL = 10200
_PT_3851 = 10071
_OPEN_CELSIUS = 2300.0  # full scale, run through the thermocouple's polynomial


class Refusal(Exception):
    def __init__(self, code: int, message: str) -> None:
        super().__init__(message)
        self.code = code


@dataclass(frozen=True)
class Model:
    kind: str
    prefix: str
    count: int
    limit: float = float("inf")  # the largest range that can be asked for
    clips_at: float = float("inf")
    needs_clock: bool = False
    properties: tuple[int, ...] = ()  # the channel properties that can be set
    scan: tuple[int, float, float] = (0, 0.0, 0.0)  # extra conversions; seconds each, slow and fast


ADC_MODE, DETECT_OPEN, COUNTER_PIN, LONGEST_PERIOD = 0x29F9, 0x2F72, 0x18A2, 0x3095
MODELS = {
    "NI 9211": Model("thermocouple", "ai", 4),
    "NI 9213": Model("thermocouple", "ai", 16, properties=(ADC_MODE,), scan=(2, 0.055, 740e-6)),
    "NI 9214": Model("thermocouple", "ai", 16, properties=(ADC_MODE, DETECT_OPEN), scan=(4, 0.052, 735e-6)),
    "NI 9217": Model("rtd", "ai", 4, properties=(ADC_MODE,)),
    "NI 9237": Model("bridge", "ai", 4, 0.025, 0.025, needs_clock=True),
    "NI 9205": Model("voltage", "ai", 32, 10.0, 10.4),
    "NI 9239": Model("voltage", "ai", 4, 10.0, 10.5, needs_clock=True),
    "NI 9203": Model("current", "ai", 8, 0.02, 0.0215),
    "NI 9361": Model("frequency", "ctr", 8, properties=(COUNTER_PIN, LONGEST_PERIOD)),
    "NI 9401": Model("frequency", "ctr", 4, properties=(COUNTER_PIN,)),
    "NI 9263": Model("analogue output", "ao", 4, 10.0),
    "NI 9472": Model("digital output", "port0/line", 8),
}


class Module:
    def __init__(
        self, product: str, inputs: Mapping[int, Signal] | None = None, thermocouple: str = "K"
    ) -> None:
        self.product = product
        self.model = MODELS[product]
        self.inputs = dict(inputs or {})
        self.outputs = [0.0] * self.model.count
        self.thermocouple = thermocouple  # the type that is wired to it
        self.terminal_celsius = 31.0

    def check(self, kind: str, settings: Any) -> None:
        if kind != self.model.kind:
            code = -200576 if kind == "thermocouple" else -200431
            raise Refusal(code, f"The {self.product} does not support this kind of channel.")
        if kind == "digital output":
            return
        wrong = not -self.model.limit <= settings.min_val < settings.max_val <= self.model.limit
        if kind == "rtd":
            excitation = settings.current_excit_source_raw, settings.current_excit_val
            wrong |= excitation != (_INTERNAL, 0.001) or settings.resistance_config_raw not in (3, 4)
        if kind == "bridge":
            wrong |= settings.voltage_excit_val not in (2.5, 3.3, 5.0, 10.0)
        if wrong:
            raise Refusal(-200077, "Requested value is not a supported value for this property.")

    def signal(self, index: int) -> float | None:
        """An input with nothing wired to it is open."""
        return self.inputs[index]() if index in self.inputs else None

    def convert(self, signal: float | None, settings: Any) -> float:
        """Wrong settings give believable wrong numbers, to first order as the real module would."""
        if self.model.kind in ("thermocouple", "rtd") and signal is None:
            return _OPEN_CELSIUS
        signal = signal or 0.0
        if self.model.kind == "thermocouple":
            slopes = _MICROVOLTS_PER_KELVIN
            ratio = slopes[self.thermocouple] / slopes[_TYPES[settings.thermocouple_type_raw]]
            junction = self.terminal_celsius if settings.cjc_source_raw == _BUILT_IN else settings.cjc_val
            return junction + (signal - self.terminal_celsius) * ratio
        if self.model.kind == "rtd":
            alpha = 0.003851 if settings.rtd_type_raw == _PT_3851 else 0.003750
            return float((100 * (1 + 0.003851 * signal) / settings.r0 - 1) / alpha)
        return min(max(signal, -self.model.clips_at), self.model.clips_at)
