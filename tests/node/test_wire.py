import zlib
from dataclasses import replace

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from wsn_cs.node.messages import CONTROL, ESTIMATE, MOST_EXCHANGES, Message
from wsn_cs.node.wire import Codec, NotFiniteError, WireError

dtypes = st.sampled_from(["float64", "float32", "float16"])
messages = st.builds(
    Message,
    kind=st.integers(0, CONTROL + MOST_EXCHANGES - 1),
    round=st.integers(0, 2**31),
    values=arrays(float, st.integers(0, 400), elements=st.floats(-1e4, 1e4)),
    flags=st.integers(0, 3),
    note=st.binary(max_size=16),
    present=st.none(),
)


def assert_same(decoded, message, dtype):
    np.testing.assert_array_equal(decoded.values, message.values.astype(dtype))
    assert replace(decoded, values=None) == replace(message, values=None)


def sealed(fields):
    body = msgpack.packb([*fields, bytes(4)])[:-4]
    return body + zlib.crc32(body).to_bytes(4, "little")


@given(messages, dtypes)
def test_round_trip(message, dtype):
    assert_same(Codec("float64").decode(Codec(dtype).encode(message)), message, dtype)


def test_the_documented_format():
    packet = Codec("float32").encode(Message(ESTIMATE, 7, np.array([1.0, -2.0]), 1, b"n"))
    assert packet == sealed([1, 3 * 16 + 1 * 4 + 1, 7, b"\0\0\x80\x3f\0\0\0\xc0", b"n"])


@given(messages, st.data())
def test_any_changed_byte_is_caught(message, data):
    packet = bytearray(Codec("float64").encode(message))
    packet[data.draw(st.integers(0, len(packet) - 1))] ^= data.draw(st.integers(1, 255))
    with pytest.raises(WireError):
        Codec("float64").decode(bytes(packet))


@given(st.lists(st.integers(-5, 200) | st.binary(max_size=9) | st.none() | st.text(), max_size=6))
def test_a_sealed_packet_is_a_message_or_refused(fields):
    try:
        message = Codec("float64").decode(sealed([1, *fields]))
    except WireError:
        return
    assert np.isfinite(message.values).all()
    assert isinstance(message.round, int)


def test_other_versions_and_non_finite_values_are_refused():
    with pytest.raises(WireError, match="version 2"):
        Codec("float64").decode(sealed([2, 48, 1, b"", b""]))
    overflowed = Codec("float16").encode(Message(ESTIMATE, 1, np.array([1e6])))
    with pytest.raises(NotFiniteError):
        Codec("float16").decode(overflowed)


@given(messages, dtypes, st.sampled_from([116, 300]))
def test_chunks_fit_and_join(message, dtype, limit):
    codec = Codec(dtype)
    chunks = codec.split(message, limit)
    assert max(map(len, chunks)) <= limit
    assert_same(codec.join(chunks).message, message, dtype)


@given(messages, dtypes, st.randoms())
def test_a_receiver_has_just_what_its_chunks_say(message, dtype, random):
    codec = Codec(dtype)
    chunks = codec.split(message, 116)
    arrived = np.array([random.random() < 0.6 for _ in chunks])
    values, present = np.zeros(len(message.values)), np.zeros(len(message.values), bool)
    for index in np.flatnonzero(arrived):
        _, _, _, offset, raw, *_ = msgpack.unpackb(chunks[index])
        piece = np.frombuffer(raw, dtype)
        values[offset : offset + len(piece)], present[offset : offset + len(piece)] = piece, True
    partial = codec.join(chunks).keeping(arrived[None])[0]
    np.testing.assert_array_equal(partial.values, values)
    np.testing.assert_array_equal(partial.present, present)
