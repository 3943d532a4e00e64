import os
from contextlib import asynccontextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from rigdaq.acquisition.frame import Quality
from rigdaq.base.errors import InputError
from rigdaq.loading import parse_bench
from rigdaq.testing.conformance import DriverConformance, Specimen
from rigdaq_simulators.devices.sysfs import Sysfs

PROBE = "28-0316a2795cff"
CHANNELS = {
    "water": f'chip = "ds18b20", id = "{PROBE}"',
    "case": 'chip = "hwmon", id = "lm75", input = "temp1"',
    "power": 'chip = "hwmon", id = "1-0040", input = "power1"',
    "flue": 'chip = "max31856"',
    "terminals": 'chip = "max31856", id = "spi0.0", input = "cold_junction"',
    "plate": 'chip = "max31865", reference = "430 ohm", sensor = { kind = "pt100" }',
}
EXPECTED = {"water": -10.125, "case": 31.5, "power": 2.5, "flue": 412.25, "terminals": 23, "plate": 100}


def populated(root):
    sysfs = Sysfs(root)
    sysfs.ds18b20(PROBE, -10.125)
    sysfs.hwmon(0, "lm75", "1-0048", temp1_input=31500)
    sysfs.hwmon(1, "ina219", "1-0040", power1_input=2_500_000)
    sysfs.max31856(0, "spi0.0", 412.25)
    sysfs.max31865(1, "spi0.1", 138.5055)
    return sysfs


def tables(root, channels=CHANNELS):
    *others, last = channels
    rows = "\n".join(f'{name} = {{ device = "pi", {channels[name]} }}' for name in others)
    own_table = f'[channels.{last}]\ndevice = "pi"\n' + channels[last].replace(", ", "\n")
    return f'[devices.pi]\ndriver = "linux"\nroot = "{root}"\n[channels]\n{rows}\n{own_table}'


def driver_of(root, channels=CHANNELS):
    return parse_bench(f'[rig]\nname = "pi"\n{tables(root, channels)}').drivers["pi"]


async def faults(driver):
    qualities = zip(driver.inputs, (await driver.read()).quality, strict=True)
    return {name: Quality(quality).label for name, quality in qualities if quality}


class TestLinux(DriverConformance):
    @asynccontextmanager
    async def specimen(self):
        with TemporaryDirectory() as folder:
            root, away = Path(folder, "sys"), Path(folder, "away")
            populated(root)
            yield Specimen(tables(root), EXPECTED, lambda on: root.rename(away) if on else away.rename(root))


def put(path, text):
    return lambda sysfs: (sysfs.root / path).write_text(text)


W1_SLAVE = f"bus/w1/devices/{PROBE}/w1_slave"
ZEROS = "00 " * 9


@pytest.mark.parametrize(
    ("damage", "expected"),
    [
        (lambda sysfs: sysfs.ds18b20(PROBE, 85), {}),
        (lambda sysfs: sysfs.ds18b20(PROBE, 20, converted=False), {"water": "open sensor"}),
        (lambda sysfs: sysfs.ds18b20(PROBE, 20, crc_holds=False), {"water": "garbled"}),
        (lambda sysfs: sysfs.ds18b20(PROBE, 127.9375), {"water": "out of range"}),
        (put(W1_SLAVE, f"{ZEROS}: crc=00 YES\n{ZEROS}t=0\n"), {"water": "open sensor"}),
        (put(W1_SLAVE, ""), {"water": "garbled"}),
        (put("class/hwmon/hwmon0/temp1_fault", "1\n"), {"case": "open sensor"}),
        (put("class/hwmon/hwmon0/temp1_input", "-273150\n"), {"case": "out of range"}),
        (put("class/hwmon/hwmon0/temp1_input", "3_1\n"), {"case": "garbled"}),
        (put("class/hwmon/hwmon0/name", "nvme\n"), {"case": "offline"}),
        (lambda sysfs: sysfs.hwmon(2, "lm75", "1-0049", temp1_input=1), {"case": "mismatch"}),
        (put("bus/iio/devices/iio:device0/fault_oc", "1\n"), {"flue": "open sensor"}),
        (put("bus/iio/devices/iio:device0/fault_ovuv", "1\n"), {"flue": "overload"}),
        (put("bus/iio/devices/iio:device0/in_temp_thermocouple_type", "J\n"), {"flue": "mismatch"}),
        (lambda sysfs: sysfs.max31865(1, "spi0.1", 1e6), {"plate": "open sensor"}),
        (lambda sysfs: sysfs.max31865(1, "spi0.1", 0), {"plate": "out of range"}),
    ],
)
async def test_a_false_value_spoils_only_its_own_channel(tmp_path, damage, expected):
    damage(populated(tmp_path))
    assert await faults(driver_of(tmp_path)) == expected


async def test_a_missing_probe_is_told_with_those_that_are_there(tmp_path):
    populated(tmp_path)
    driver = driver_of(tmp_path, {"water": 'chip = "ds18b20", id = "28-1"'})
    await driver.read()
    (told,) = driver.setup.conditions.standing
    assert told.endswith(f"has no 28-1; it has {PROBE}")


async def test_a_file_that_hangs_spoils_no_other(tmp_path):
    populated(tmp_path)
    (tmp_path / W1_SLAVE).unlink()
    os.mkfifo(tmp_path / W1_SLAVE)
    driver = driver_of(tmp_path)
    assert [await faults(driver), await faults(driver)] == [{"water": "timeout"}] * 2
    (tmp_path / W1_SLAVE).write_text("")
    await driver.close()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ('chip = "max31865"', "needs its board's resistor"),
        ('chip = "hwmon", id = "lm75", input = "../name"', "needs an id and an input"),
        ('chip = "ds18b20", input = "temp1"', "has no input"),
    ],
)
def test_mistakes(tmp_path, keys, cause):
    with pytest.raises(InputError, match=cause):
        driver_of(tmp_path, {"t": keys})
