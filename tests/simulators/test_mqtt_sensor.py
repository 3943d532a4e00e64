from rigdaq_simulators.devices.mqtt import Sensor


def test_publish_packets_byte_for_byte():
    assert Sensor("a/b", lambda: 21.5).packet() == b"\x30\x09\0\3a/b21.5"
    assert Sensor("t", {"O2": lambda: 7.5}, retain=True).packet() == b'\x31\x0e\0\1t{"O2": 7.5}'


def test_a_long_packet_has_a_length_of_two_bytes():
    sensor = Sensor("t", lambda: 0)
    sensor.faults.rewrite = lambda _: bytes(318)
    assert sensor.packet()[:3] == b"\x30\xc1\x02"  # 321
