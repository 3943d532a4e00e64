import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rigdaq_drivers.modbus.framing import RtuFraming, TcpFraming
from rigdaq_drivers.modbus.requests import ECHO, read
from rigdaq_simulators.devices.modbus import Unit
from rigdaq_simulators.devices.modbus.wire import checksum

REQUEST, REPLY = read("holding", 100, 2), bytes.fromhex("03 04 41 BB 99 9A")


def rtu(pdu):
    return b"\x01" + pdu + checksum(b"\x01" + pdu)


def tcp(pdu, transaction=1):
    return struct.pack(">HHHB", transaction, 0, len(pdu) + 1, 1) + pdu


def answers(framing_type, chunks):
    framing = framing_type()
    framing.frame(1, REQUEST, 0)
    return [answer for chunk in chunks if (answer := framing.receive(chunk))]


both = pytest.mark.parametrize(("framing", "frame"), [(RtuFraming, rtu), (TcpFraming, tcp)])


@both
@given(st.binary(max_size=40), st.integers(0, 60))
def test_a_reply_is_found_behind_noise_and_in_pieces(framing, frame, noise, cut):
    stream = noise + frame(REPLY)
    assert answers(framing, [stream[:cut], stream[cut:]]) == [REPLY]


@both
@given(st.lists(st.binary(max_size=300), max_size=8))
def test_noise_is_no_answer(framing, frame, chunks):
    assert answers(framing, [frame(REPLY)[:1], *chunks]) == []


@both
@given(st.binary(min_size=1, max_size=10) | st.binary(max_size=8).map(lambda tail: b"\x03\x04" + tail))
def test_a_sound_frame_of_another_shape_is_no_answer(framing, frame, pdu):
    fits = (pdu[:2], len(pdu)) == (b"\x03\x04", 6) or (pdu[0], len(pdu)) == (0x83, 2)
    assert answers(framing, [frame(pdu)]) == [pdu] * fits


@given(st.integers(0, 8), st.integers(1, 255))
def test_a_damaged_rtu_byte_is_no_answer(position, flip):
    frame = bytearray(rtu(REPLY))
    frame[position] ^= flip
    assert answers(RtuFraming, [bytes(frame)]) == []


def test_a_late_tcp_reply_is_skipped():
    assert answers(TcpFraming, [tcp(b"\x03\x04late", 7) + tcp(REPLY)]) == [REPLY]


@given(st.lists(st.tuples(st.integers(0, 3), st.booleans(), st.integers(0, 3)), max_size=40))
def test_however_late_or_lost_an_rtu_reply_answers_only_its_own_request(steps):
    framing, unit, on_the_way = RtuFraming(), Unit(), []
    # Then the line is sound for long enough to settle each step with an echo, and to read once more.
    sound_steps = [(0, False, len(steps) + 1)] * (len(steps) + 1)
    for serial, (address, lost, arrivals) in enumerate(steps + sound_steps):
        unit.holding = dict.fromkeys(range(3), serial)  # address 3 is refused
        request = read("holding", address, 1)
        request = ECHO if framing.could_confuse(1, request, 0) else request
        reply = unit.answer(framing.frame(1, request, 0)[1:-2])
        on_the_way += [] if lost else [(serial, reply)]
        arrived, on_the_way = on_the_way[:arrivals], on_the_way[arrivals:]
        accepted = [(origin, answer) for origin, late in arrived if (answer := framing.receive(rtu(late)))]
        # All echoes are alike, so any of them answers an echo.
        due = [
            (origin, late)
            for origin, late in arrived
            if origin == serial or (request is ECHO and late == reply)
        ]
        assert accepted == due[:1]
    assert request is not ECHO and accepted == [(serial, reply)]
