import hashlib
import hmac

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wsn_cs.engines.udp.datagrams import Datagram, RejectedError, ReplayWindow, Type, seal, unseal
from wsn_cs.engines.udp.reassembly import CHUNK_BYTES, PLACE, Reassembler
from wsn_cs.node.messages import ESTIMATE, Message
from wsn_cs.node.wire import Codec, WireError

KEY, BOOT = bytes(range(32)), b"receiver"
datagrams = st.builds(
    Datagram,
    st.sampled_from(Type),
    st.integers(0, 3),
    st.binary(min_size=8, max_size=8),
    st.integers(1, 2**64 - 1),
    st.binary(max_size=200),
)


def opened(data, key=KEY, receiver=7, boot=BOOT):
    return unseal(data, key, receiver, boot, range(4))


def test_the_documented_format():
    text = b"\x12" + b"\x03\0\0\0" + b"sender's" + b"\x05" + bytes(7) + b"body"
    tag = hmac.new(KEY, b"\x07\0\0\0" + BOOT + text, hashlib.sha256).digest()[:16]
    assert seal(Datagram(Type.CHUNK, 3, b"sender's", 5, b"body"), KEY, 7, BOOT) == text + tag


@given(datagrams)
def test_it_opens_only_with_the_key_at_its_receiver_in_that_boot(datagram):
    data = seal(datagram, KEY, 7, BOOT)
    assert opened(data) == datagram
    wrong = [{"key": bytes(32)}, {"receiver": 6}] + [{"boot": b"restarts"}] * bool(datagram.type)
    for change in wrong:
        with pytest.raises(RejectedError, match="forged"):
            opened(data, **change)


@given(datagrams, st.data())
def test_any_change_or_cut_is_refused(datagram, data):
    sealed = bytearray(seal(datagram, KEY, 7, BOOT))
    place = data.draw(st.integers(0, len(sealed) - 1))
    with pytest.raises(RejectedError):
        opened(bytes(sealed[:place]))
    sealed[place] ^= data.draw(st.integers(1, 255))
    with pytest.raises(RejectedError):
        opened(bytes(sealed))


@given(st.binary(max_size=1500))
def test_random_bytes_are_refused(data):
    with pytest.raises(RejectedError):
        opened(data)


@given(st.lists(st.integers(1, 3000) | st.integers(1, 20) | st.just(2**63)))
def test_the_window_admits_what_a_set_would(counters):
    window, seen = ReplayWindow(), set()
    for counter in counters:
        fresh = counter not in seen and counter > max(seen, default=0) - 1024
        assert window.admit(counter) == fresh
        seen |= {counter} if fresh else set()


@given(st.lists(st.integers(0, 700), min_size=1, max_size=3), st.randoms())
def test_three_messages_in_any_order_come_whole(lengths, random):
    codec, bodies = Codec("float64"), []
    for number, length in enumerate(lengths):
        chunks = codec.split(Message(ESTIMATE, number, np.arange(length) / 7), CHUNK_BYTES)
        bodies += [PLACE.pack(number, k, len(chunks)) + chunk for k, chunk in enumerate(chunks)]
    random.shuffle(bodies)
    reassembler = Reassembler(most_chunks=6)
    whole = [codec.join(chunks).message for body in bodies if (chunks := reassembler.add(body))]
    assert {m.round: m.values.tolist() for m in whole} == {
        number: (np.arange(length) / 7).tolist() for number, length in enumerate(lengths)
    }
    assert (reassembler.lost, reassembler.held_bytes) == (0, 0)


@given(
    st.lists(
        st.tuples(st.integers(0, 30), st.integers(0, 5), st.integers(0, 5), st.binary(max_size=20)),
        max_size=200,
    )
)
def test_any_chunks_stay_within_bounds_and_decode_or_are_refused(parts):
    reassembler = Reassembler(most_chunks=4)
    for *place, chunk in parts:
        try:
            if chunks := reassembler.add(PLACE.pack(*place) + chunk):
                Codec("float64").join(chunks)
        except (RejectedError, WireError):
            pass
        assert reassembler.held_bytes <= 3 * 3 * 20


def test_messages_that_never_come_whole_are_counted():
    reassembler = Reassembler(most_chunks=2)
    for number, index, count in [(0, 0, 1), (1, 0, 2), (3, 0, 1), (4, 0, 2)]:
        reassembler.add(PLACE.pack(number, index, count) + b"x")
    assert reassembler.lost == 2
