import contextlib

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from protocol.errors import RequestError, UserError
from protocol.wire.address import Address, parse_address
from protocol.wire.codec import pack, to_array, unpack
from protocol.wire.requests import decode_request
from protocol.wire.topics import matches, prefix_of
from tests.strategies import values
from tests.wire import from_wire

NUMERIC = arrays.floating_dtypes() | arrays.integer_dtypes() | arrays.unsigned_integer_dtypes()


@given(arrays.arrays(NUMERIC, arrays.array_shapes(min_side=0)))
def test_an_array_of_any_byte_order_or_layout_reaches_plain_msgpack_little_endian(array):
    wire = msgpack.unpackb(pack({"a": array.T}))["a"]
    assert wire["dtype"][0] in "<|"
    np.testing.assert_array_equal(from_wire(wire), array.T)
    np.testing.assert_array_equal(unpack(pack({"a": array}))["a"], array)


@given(st.dictionaries(st.text(max_size=5), values(allow_nan=False)))
def test_we_read_and_write_the_same_msgpack_as_the_reference_library(message):
    assert msgpack.unpackb(pack(message)) == message
    assert unpack(msgpack.packb(message)) == message


@given(st.binary(max_size=40) | values().map(msgpack.packb))
def test_any_bytes_decode_or_are_refused(payload):
    for read in (unpack, decode_request):
        with contextlib.suppress(RequestError):
            assert read(payload) is not None


def test_numpy_scalars_pack_as_numbers():
    scalars = [np.float32(0.5), np.int64(3), np.bool_(True), np.array(2.0)]
    assert msgpack.unpackb(pack(scalars)) == [0.5, 3, True, 2.0]


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        ({"dtype": "|O", "shape": [1], "data": bytes(8)}, "dtype"),
        ({"dtype": ">f8", "shape": [1], "data": bytes(8)}, "little-endian"),
        ({"dtype": "<f8", "shape": [2], "data": bytes(8)}, "data"),
        ({"dtype": "<f8", "shape": [-1], "data": bytes(8)}, "shape"),
        (["a"], "numbers"),
    ],
)
def test_a_bad_array_is_refused_by_its_cause(array, cause):
    with pytest.raises(ValueError, match=cause):
        to_array(array)


@pytest.mark.parametrize(
    ("text", "address"),
    [
        ("tcp://sim.lab:6000", Address("sim.lab", 6000)),
        ("sim.lab:6000", Address("sim.lab", 6000)),
        ("sim.lab", Address("sim.lab", 5750)),
        ("[::1]:7", Address("::1", 7)),
    ],
)
def test_addresses(text, address):
    assert parse_address(text) == address


@pytest.mark.parametrize("text", ["http://a", "a:0", "a:70000", "5750", "a b", "ipc:///tmp/x"])
def test_what_is_not_an_address_is_refused(text):
    with pytest.raises(UserError, match="not a server address"):
        parse_address(text)


def test_patterns_match_whole_names():
    assert matches("/cars/a/scan", "/cars/*/scan")
    assert not matches("/cars/a/scanner", "/cars/*/scan")
    assert prefix_of("/cars/*/scan") == "/cars/"
