"""The files in which Linux shows its sensors, as plain files under a folder that stands for /sys."""

from pathlib import Path


class Sysfs:
    """Each method adds a chip or sets it anew, and gives its folder."""

    def __init__(self, root: Path) -> None:
        self.root = root

    def ds18b20(self, serial: str, celsius: float, *, converted: bool = True, crc_holds: bool = True) -> Path:
        """Before its first conversion it holds 85 °C."""
        sixteenths = round(16 * celsius) if converted else 16 * 85
        remainder = 0x10 - (sixteenths & 0x0F) if converted else 0x0C
        data = sixteenths.to_bytes(2, "little", signed=True) + bytes(
            [0x4B, 0x46, 0x7F, 0xFF, remainder, 0x10]
        )
        crc = _dallas_crc(data)
        shown = (data + bytes([crc if crc_holds else crc ^ 1])).hex(" ")
        verdict = "YES" if crc_holds else "NO"
        text = f"{shown} : crc={crc:02x} {verdict}\n{shown} t={int(sixteenths * 1000 / 16)}"
        return _fill(self.root / "bus/w1/devices" / serial, {"w1_slave": text})

    def hwmon(self, number: int, name: str, place: str, **files: object) -> Path:
        folder = self._linked("class/hwmon", f"{place}/hwmon/hwmon{number}", {"name": name, **files})
        if not (folder / "device").is_symlink():
            (folder / "device").symlink_to(f"../../../{place}")
        return folder

    def max31856(self, number: int, place: str, celsius: float, cold_junction: float = 23.0) -> Path:
        files: dict[str, object] = {
            "name": "max31856",
            "in_temp_raw": round(celsius * 128),
            "in_temp_scale": "7.812500",
            "in_temp_ambient_raw": round(cold_junction * 64),
            "in_temp_thermocouple_type": "K",
            "fault_oc": 0,
            "fault_ovuv": 0,
        }
        return self._linked("bus/iio/devices", f"{place}/iio:device{number}", files)

    def max31865(self, number: int, place: str, ohms: float, reference: float = 430.0) -> Path:
        ratio = min(round(32768 * ohms / reference), 32767)
        files = {"name": "max31865", "in_temp_raw": ratio, "in_temp_scale": "31.250000"}
        return self._linked("bus/iio/devices", f"{place}/iio:device{number}", files)

    def _linked(self, index: str, device: str, files: dict[str, object]) -> Path:
        folder = _fill(self.root / "devices" / device, files)
        link = self.root / index / folder.name
        link.parent.mkdir(parents=True, exist_ok=True)
        link.unlink(missing_ok=True)
        link.symlink_to(folder.absolute())
        return folder


def _fill(folder: Path, files: dict[str, object]) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        (folder / name).write_text(f"{content}\n")
    return folder


def _dallas_crc(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ 0x8C if crc & 1 else crc >> 1
    return crc
