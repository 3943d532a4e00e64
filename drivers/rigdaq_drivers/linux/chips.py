"""Each chip's files, and the false values that they are known to show. Reading one blocks."""

import re
from contextlib import suppress
from pathlib import Path

from rigdaq.acquisition.driver import DeviceError, Terminal
from rigdaq.acquisition.frame import Quality
from rigdaq_drivers.linux.keys import ChannelKeys

_PAGE = 4096  # bytes; no file of sysfs is longer

_W1_SLAVE = re.compile(r"((?:[0-9a-f]{2} ){9}): crc=[0-9a-f]{2} YES\n(?:[0-9a-f]{2} ){9}t=(-?[0-9]{1,7})")
_DS18B20_RANGE = (-55.0, 125.0)  # °C; too little power shows as 127.94
_POWER_UP = (85.0, 0x0C)  # °C, and byte 6 of the scratchpad, which a conversion to 85 °C leaves at 0x10

_HWMON_UNITS = {
    "temp": ("°C", 1e-3),
    "in": ("V", 1e-3),
    "curr": ("A", 1e-3),
    "power": ("W", 1e-6),
    "fan": ("rpm", 1.0),
}
_ABSOLUTE_ZERO = -273.15  # °C

_THERMOCOUPLE_STEP = 0.0078125  # K
_COLD_JUNCTION_STEP = 0.015625  # K
_THERMOCOUPLE_RANGE = (-210.0, 1800.0)  # °C, of all types together
_RATIO_STEPS = 32768  # a MAX31865 gives its sensor's share of the reference resistor in 15 bits


def terminal(keys: ChannelKeys) -> Terminal:
    address = " ".join(filter(None, (keys.chip, keys.id, keys.input)))
    if keys.chip == "hwmon":
        return Terminal(address, _hwmon_unit(keys)[0])
    if keys.chip == "ds18b20":
        return Terminal(address, "°C", step=1 / 16)
    if keys.reference is not None:
        return Terminal(address, "ohm", step=keys.reference.value / _RATIO_STEPS)
    return Terminal(address, "°C", step=_COLD_JUNCTION_STEP if keys.input else _THERMOCOUPLE_STEP)


def measure(root: Path, keys: ChannelKeys) -> float | Quality:
    """A `DeviceError` is about this channel only, and says what the user has to mend."""
    read = {"ds18b20": _ds18b20, "hwmon": _hwmon, "max31856": _max31856, "max31865": _max31865}[keys.chip]
    try:
        return read(_find(root, keys), keys)
    except FileNotFoundError as error:
        raise DeviceError(f"there is no file {error.filename}") from None
    except PermissionError as error:
        raise DeviceError(f"this user may not read {error.filename}", Quality.REFUSED) from None
    except OSError:
        return Quality.REFUSED
    except ValueError:
        return Quality.GARBLED


def _find(root: Path, keys: ChannelKeys) -> Path:
    """Looked up at each read, since the kernel numbers hwmon and IIO devices in the order of their arrival."""
    if keys.chip == "ds18b20":
        parent = root / "bus/w1/devices"
        known = {folder: [folder.name] for folder in parent.glob("28-*")}
    elif keys.chip == "hwmon":
        parent = root / "class/hwmon"
        known = {folder: [_name(folder), _place(folder)] for folder in parent.glob("hwmon*")}
    else:
        parent = root / "bus/iio/devices"
        known = {folder: [_place(folder)] for folder in parent.glob("iio:*") if _name(folder) == keys.chip}
    found = [folder for folder, ids in known.items() if keys.id is None or keys.id in ids]
    if len(found) == 1:
        return found[0]
    if found:
        choices = ", ".join(sorted(known[folder][-1] for folder in found))
        raise DeviceError(f"several chips fit; set id to one of {choices}", Quality.MISMATCH)
    present = ", ".join(sorted(ids[0] for ids in known.values())) or "none"
    raise DeviceError(f"{parent} has no {keys.id or keys.chip}; it has {present}")


def _name(folder: Path) -> str:
    with suppress(OSError):
        return _text(folder / "name")
    return ""


def _place(folder: Path) -> str:
    """The device on its bus, such as spi0.0. An hwmon links to it, and an IIO device lies in it."""
    link = folder / "device"
    return link.resolve().name if link.exists() else folder.resolve().parent.name


def _ds18b20(folder: Path, keys: ChannelKeys) -> float | Quality:
    found = _W1_SLAVE.fullmatch(_text(folder / "w1_slave"))
    if found is None:  # also after a failed CRC, when the kernel shows the previous temperature
        return Quality.GARBLED
    scratchpad, celsius = bytes.fromhex(found[1]), int(found[2]) / 1000
    if not any(scratchpad):  # a data line that is held low gives zeros, and their CRC is right
        return Quality.OPEN_SENSOR
    if (celsius, scratchpad[6]) == _POWER_UP:
        return Quality.OPEN_SENSOR
    return _within(celsius, _DS18B20_RANGE)


def _hwmon_unit(keys: ChannelKeys) -> tuple[str, float]:
    return _HWMON_UNITS[str(keys.input).rstrip("0123456789")]


def _hwmon(folder: Path, keys: ChannelKeys) -> float | Quality:
    if _is_set(folder / f"{keys.input}_fault"):
        return Quality.OPEN_SENSOR
    unit, step = _hwmon_unit(keys)
    value = _integer(folder / f"{keys.input}_input") * step
    return Quality.OUT_OF_RANGE if unit == "°C" and value <= _ABSOLUTE_ZERO else value


def _max31856(folder: Path, keys: ChannelKeys) -> float | Quality:
    if keys.input:
        return _integer(folder / "in_temp_ambient_raw") * _COLD_JUNCTION_STEP
    wanted, actual = keys.type or "K", "K"
    with suppress(FileNotFoundError):  # the type that the chip starts with
        actual = _text(folder / "in_temp_thermocouple_type")
    if actual != wanted:
        cause = f"the chip is set to type {actual[:10]}, not {wanted}; see {folder}/in_temp_thermocouple_type"
        raise DeviceError(cause, Quality.MISMATCH)
    try:
        celsius = _integer(folder / "in_temp_raw") * _THERMOCOUPLE_STEP
    except OSError:  # the kernel fails the read for either fault
        if fault := _fault(folder):
            return fault
        raise
    return _fault(folder) or _within(celsius, _THERMOCOUPLE_RANGE)


def _max31865(folder: Path, keys: ChannelKeys) -> float | Quality:
    """In ohms. The kernel's own scale gives no temperature, and it drops the chip's fault bit."""
    assert keys.reference is not None
    ratio = _integer(folder / "in_temp_raw")
    if ratio >= _RATIO_STEPS - 1:
        return Quality.OPEN_SENSOR
    if ratio <= 0:
        return Quality.OUT_OF_RANGE
    return _fault(folder) or ratio * keys.reference.value / _RATIO_STEPS


def _fault(folder: Path) -> Quality | None:
    if _is_set(folder / "fault_oc"):
        return Quality.OPEN_SENSOR
    return Quality.OVERLOAD if _is_set(folder / "fault_ovuv") else None


def _within(value: float, span: tuple[float, float]) -> float | Quality:
    return value if span[0] <= value <= span[1] else Quality.OUT_OF_RANGE


def _is_set(flag: Path) -> bool:
    return flag.exists() and _integer(flag) != 0


def _integer(path: Path) -> int:
    text = _text(path)
    if not re.fullmatch(r"-?[0-9]{1,18}", text):
        raise ValueError(f"{path} holds no whole number")
    return int(text)


def _text(path: Path) -> str:
    with path.open("rb") as file:
        return file.read(_PAGE).decode(errors="replace").strip()
