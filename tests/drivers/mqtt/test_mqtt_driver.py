"""Against a real Mosquitto."""

import asyncio
import json
import subprocess
import sys
from contextlib import asynccontextmanager

import aiomqtt
import pytest

from rigdaq.acquisition.driver import DeviceError
from rigdaq.acquisition.frame import Quality
from rigdaq.base.errors import InputError
from rigdaq.loading import parse_bench
from rigdaq.testing.conformance import DriverConformance, Specimen
from rigdaq_drivers.mqtt import driver as mqtt_driver
from rigdaq_drivers.mqtt import subscription
from rigdaq_simulators.devices.mqtt import Sensor
from tests.support.servers import HOST, Mosquitto


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as server:
        yield server


@pytest.fixture(autouse=True)
def short_first_wait(monkeypatch):
    monkeypatch.setattr(mqtt_driver, "FIRST_MESSAGE_SECONDS", 0.05)


def tables(url, device="", **channels):
    text = f'[devices.air]\ndriver = "mqtt"\nurl = "{url}"\n{device}\n'
    return text + "".join(f'[channels.{name}]\ndevice = "air"\n{keys}\n' for name, keys in channels.items())


def load(url, device="", **channels):
    return parse_bench('[rig]\nname = "room"\n' + tables(url, device, **channels), live=True)


@asynccontextmanager
async def connected(url, device="", **channels):
    driver = load(url, device, **channels).drivers["air"]
    try:
        await driver.connect()
        yield driver
    finally:
        await driver.close()


async def readings(driver):
    reading = await driver.read()
    return [Quality(q).label if q else v for v, q in zip(reading.values, reading.quality, strict=True)]


async def becomes(driver, expected):
    async with asyncio.timeout(60):
        while await readings(driver) != expected:
            await asyncio.sleep(0.01)


async def publish(broker, topic, payload, retain=False):
    async with aiomqtt.Client(HOST, broker.port) as client:
        await client.publish(topic, payload, qos=1, retain=retain)


class TestMqtt(DriverConformance):
    @pytest.fixture(autouse=True)
    def _serve(self, broker):
        self.broker = broker

    @asynccontextmanager
    async def specimen(self):
        sensor = Sensor("lab/gas", {"O2": lambda: 7.5, "CO": lambda: 120.0}, interval=0.02)
        channels = {gas: f'topic = "lab/gas"\nfield = "{gas}"' for gas in ("CO", "O2")}
        async with sensor.publishing(HOST, self.broker.port):
            yield Specimen(
                tables(self.broker.url, 'stale_after = "0.3 s"', **channels),
                {"O2": 7.5, "CO": 120},
                lambda silent: setattr(sensor.faults, "silent", silent),
            )


async def test_each_channel_goes_stale_in_its_own_time(broker):
    channels = {"quick": 'topic = "t"', "slow": 'topic = "t"\nstale_after = "1 h"', "never": 'topic = "u"'}
    async with connected(broker.url, 'stale_after = "0.1 s"', **channels) as driver:
        await publish(broker, "t", "21,5")
        await becomes(driver, ["stale", 21.5, "stale"])


async def test_a_message_without_the_field_changes_nothing(broker):
    channels = {name: f'topic = "Büro/1 a"\nfield = "{name}"' for name in "tb"}
    async with connected(broker.url, **channels) as driver:
        await publish(broker, "Büro/1 a", '{"t": 20}')
        await publish(broker, "Büro/1 a", '{"b": 80}')
        await becomes(driver, [20, 80])
        assert await driver.inspect("t") == {"last message": "'{\"b\": 80}'"}


async def test_a_retained_message_counts_only_where_asked_for(broker):
    await publish(broker, "t", "20", retain=True)
    async with connected(broker.url, plain='topic = "t"', kept='topic = "t"\nretained = true') as driver:
        await becomes(driver, ["stale", 20])
        await publish(broker, "t", "21", retain=True)  # live, though the broker also keeps it
        await becomes(driver, [21, 21])


def test_reconnecting_does_not_make_a_retained_message_younger():
    latest = mqtt_driver._Latest(mqtt_driver.ChannelKeys(topic="t", retained=True), stale_after=60)
    latest.take(b"20", retained=True, now=0)
    latest.take(b"20", retained=True, now=50)
    assert latest.at(59) == 20 and latest.at(61) is Quality.STALE
    latest.take(b"21", retained=True, now=100)
    assert latest.at(101) == 21


@pytest.mark.parametrize(
    ("fault", "setting", "quality"),
    [
        ("garble", True, "garbled"),
        ("overload", True, "not a number"),
        ("rewrite", lambda payload: payload.ljust(100_000), "garbled"),
    ],
)
async def test_a_bad_message_replaces_the_value_until_a_good_one_comes(broker, fault, setting, quality):
    sensor = Sensor("t", lambda: 21.5, interval=0.02)
    async with sensor.publishing(HOST, broker.port), connected(broker.url, t='topic = "t"') as driver:
        await becomes(driver, [21.5])
        setattr(sensor.faults, fault, setting)
        await becomes(driver, [quality])
        setattr(sensor.faults, fault, None)
        sensor.restart()
        await becomes(driver, [21.5])


async def test_a_lost_broker_is_noticed_and_found_again(broker):
    sensor = Sensor("t", lambda: 1, interval=0.02)
    async with sensor.publishing(HOST, broker.port), connected(broker.url, t='topic = "t"') as driver:
        await becomes(driver, [1])
        broker.stop()
        with pytest.raises(DeviceError, match="the connection was lost"):
            await becomes(driver, None)
        with pytest.raises(DeviceError, match="Connection refused"):
            await driver.connect()
        sensor.inputs = lambda: 2
        broker.start()
        await driver.connect()
        await becomes(driver, [2])


async def test_a_frozen_broker_or_a_cancelled_connect_leaves_nothing_behind(broker, monkeypatch):
    driver = load(broker.url, t='topic = "t"').drivers["air"]
    monkeypatch.setattr(subscription, "TIMEOUT", 0.2)
    with broker.frozen():
        with pytest.raises(DeviceError, match=r"timed out|no answer"):
            await driver.connect()
        await driver.close()
    connect = asyncio.create_task(driver.connect())
    await asyncio.sleep(0)
    connect.cancel()
    await asyncio.gather(connect, return_exceptions=True)
    await driver.close()
    async with asyncio.timeout(60):
        while len(asyncio.all_tasks()) > 1:  # an open connection has a task for its keep-alive
            await asyncio.sleep(0.01)


async def test_a_refused_subscription_is_named():
    async def refuse(reader, writer):
        await reader.read(1000)
        writer.write(b"\x20\2\0\0")
        writer.write(b"\x90\3" + (await reader.read(1000))[2:4] + b"\x80")
        await reader.read()
        writer.close()

    async with await asyncio.start_server(refuse, HOST, 0) as server:
        with pytest.raises(DeviceError, match='refused the subscription to "t"'):
            async with connected(f"mqtt://{HOST}:{server.sockets[0].getsockname()[1]}", t='topic = "t"'):
                pass


async def test_tls_a_client_certificate_and_a_password(tmp_path, monkeypatch):
    with Mosquitto(tmp_path, login=("lab", "right"), tls=True, client_certificate=True) as broker:
        login = 'username = "lab"\npassword_env = "AIR_PASSWORD"\n'
        files = "".join(f'{key} = "{getattr(broker, key)}"\n' for key in ("ca_file", "cert_file", "key_file"))
        assert "AIR_PASSWORD is not set" in load(broker.url, login + files, t='topic = "t"').warnings[0]
        for password, keys, cause in [
            ("", login + files, "AIR_PASSWORD is not set"),
            ("wrong", login + files, "refused the connection: Not authorized"),
            ("right", login, "certificate verify failed"),
        ]:
            monkeypatch.setenv("AIR_PASSWORD", password)
            with pytest.raises(DeviceError, match=cause):
                async with connected(broker.url, keys, t='topic = "t"'):
                    pass
        async with connected(
            broker.url, login + files, up='topic = "$SYS/broker/version"\nretained = true'
        ) as driver:
            await becomes(driver, ["garbled"])  # a message came, though it is no number


async def test_probe_waits_for_a_sensor_that_publishes_every_second(broker, tmp_path):
    rig = tmp_path / "room.toml"
    rig.write_text(
        '[rig]\nname = "room"\nperiod = "0.1 s"\n' + tables(broker.url, t='topic = "t"\nunit = "°C"')
    )
    async with Sensor("t", lambda: 21.5, interval=1).publishing(HOST, broker.port):
        command = [sys.executable, "-m", "rigdaq", "probe", rig, "--json"]
        done = await asyncio.to_thread(subprocess.run, command, capture_output=True, text=True)
    assert done.stderr == ""
    assert json.loads(done.stdout) == {"t": {"value": 21.5, "unit": "°C", "quality": "ok"}}


async def test_a_run_that_connected_ahead_does_not_wait_in_full(broker, monkeypatch):
    monkeypatch.setattr(mqtt_driver, "FIRST_MESSAGE_SECONDS", 3600)
    async with connected(broker.url, t='topic = "t"') as driver, asyncio.timeout(60):
        await asyncio.sleep(0)
        assert await readings(driver) == ["stale"]
        await driver.connect()
        assert await readings(driver) == ["stale"]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ('topic = "lab/+/t"', "topic: a channel has one topic"),
        ('topic = "a\\u0000"', "topic: a topic cannot hold a control character"),
        ('topic = "t"\nstale_after = 60', "stale_after: needs a unit"),
        ('field = "t"', "topic"),
    ],
)
def test_wrong_keys(keys, cause):
    with pytest.raises(InputError, match=cause):
        load(f"mqtt://{HOST}:1", t=keys)
