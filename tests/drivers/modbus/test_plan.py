import asyncio

from hypothesis import given
from hypothesis import strategies as st

from rigdaq_drivers.modbus.fields import Field
from rigdaq_drivers.modbus.plan import Plan, merge
from rigdaq_drivers.modbus.requests import Refusal
from rigdaq_simulators.devices.modbus import Unit

fields = st.builds(Field, st.just("holding"), st.integers(0, 40), st.sampled_from(["uint16", "uint32"]))


def spans(blocks):
    return [(block.start, block.count) for block in blocks]


def test_long_runs_are_cut_between_fields():
    assert spans(merge(Field("holding", 2 * i, "float32") for i in range(100))) == [(0, 124), (124, 76)]
    assert spans(merge(Field("coil", i) for i in range(2001))) == [(0, 2000), (2000, 1)]


def test_only_a_readable_stretch_is_crossed():
    some = [Field("holding", at) for at in (0, 7, 9)]
    assert spans(merge(some, [("input", 0, 9)])) == [(0, 1), (7, 1), (9, 1)]
    assert spans(merge(some, [("holding", 0, 7)])) == [(0, 8), (9, 1)]


@given(st.lists(fields, min_size=1, max_size=30), st.sets(st.integers(0, 41), max_size=5), st.integers(2, 50))
def test_exactly_the_fields_on_holes_are_refused(some, holes, longest_read):
    unit = Unit({at: 1000 + at for at in range(42) if at not in holes})
    configured = {at for field in some for at in range(field.address, field.end)}

    async def ask(request):
        start, count = int.from_bytes(request.pdu[1:3]), int.from_bytes(request.pdu[3:5])
        assert set(range(start, start + count)) <= configured
        reply = b"\x83\x03" if count > longest_read else unit.answer(request.pdu)
        if reply[0] == 0x83:
            raise Refusal(reply[1])
        return reply[2:]

    with asyncio.Runner(loop_factory=asyncio.new_event_loop) as runner:
        numbers, refusals = runner.run(Plan(some).read(ask))
    for field, number, refused in zip(some, numbers, refusals, strict=True):
        assert refused == bool(holes & set(range(field.address, field.end)))
        first = 1000 + field.address
        assert refused or number == (first if field.width == 1 else first * 65536 + first + 1)
