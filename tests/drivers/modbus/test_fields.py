import struct
from typing import get_args

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rigdaq_drivers.modbus.fields import Decoder, Field, NumberType

CODES = dict(zip(get_args(NumberType), "hHiIqQfd", strict=True))
orders = st.sampled_from(["big", "little"])
fields = st.builds(Field, st.just("holding"), st.integers(0, 8), st.sampled_from(list(CODES)), orders, orders)


def big_endian(field, data):
    words = [data[2 * at : 2 * at + 2] for at in range(field.address, field.end)]
    words = words[::-1] if field.word_order == "little" else words
    return b"".join(word[::-1] if field.byte_order == "little" else word for word in words)


@given(st.lists(fields, max_size=8), st.binary(min_size=24, max_size=24))
def test_decoding_agrees_with_struct(some, data):
    numbers = Decoder(some, [2 * field.address for field in some])(np.frombuffer(data, np.uint8))
    expected = [float(struct.unpack(">" + CODES[field.type], big_endian(field, data))[0]) for field in some]
    np.testing.assert_array_equal(numbers, expected)


@given(fields, st.integers(0, 63), st.binary(min_size=24, max_size=24))
def test_bits_count_from_the_least_significant(field, bit, data):
    bit %= 16 * field.width
    decode = Decoder([Field(**{**vars(field), "bit": bit})], [2 * field.address])
    assert decode(np.frombuffer(data, np.uint8)) == int.from_bytes(big_endian(field, data)) >> bit & 1


@given(fields, st.floats() | st.floats(-70000, 70000))
def test_encoding_rounds_or_refuses_as_struct_does(field, number):
    try:
        if not np.isfinite(number):
            raise ValueError
        expected = struct.pack(">" + CODES[field.type], number if field.is_float else round(number))
    except (ValueError, OverflowError, struct.error):
        with pytest.raises(ValueError, match="outside"):
            field.encode(number)
    else:
        data = bytes(2 * field.address) + struct.pack(f">{field.width}H", *field.encode(number))
        assert big_endian(field, data) == expected
