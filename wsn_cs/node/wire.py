"""Messages to versioned msgpack bytes and back. docs/wire-formats.md gives the format."""

import math
import struct
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from operator import add, itemgetter
from typing import Any, NamedTuple

import numpy as np
from msgpack import Packer, packb, unpackb
from numpy import frombuffer
from numpy.typing import NDArray
from zlib_ng.zlib_ng import crc32

from wsn_cs.kernels import squared_norm, unchecked
from wsn_cs.node.messages import CONTROL, MOST_EXCHANGES, PAIR, Message
from wsn_cs.types import Mask, Vector

VERSION = 1
_DTYPES: dict[str, np.dtype[Any]] = {
    f"float{8 * size}": np.dtype(f"<f{size}") for size in (8, 4, 2)
}
_FLOAT64 = _DTYPES["float64"]
_BYTES = np.dtype(np.uint8)
_BY_CODE = (*_DTYPES.values(), _BYTES)
_BYTES_CODE = 3 << 2
_squared_norm = unchecked(squared_norm)
_KINDS = range(CONTROL + MOST_EXCHANGES)
_CHECKSUM_PREFIX = packb(bytes(4))[:-4]
_new = tuple.__new__  # twice as fast as calling a NamedTuple
_VALUES = itemgetter(4)  # picks the values out of an unpacked chunk
_ARRAY_OF_SIX = b"\x96"
# The prefixes of msgpack's three forms of `bin`, whose sizes take one, two and four bytes.
_BIN_FORMS = ((">BB", 0xC4), (">BH", 0xC5), (">BI", 0xC6))
_END = packb(b"") + _CHECKSUM_PREFIX
# The CRC-32 of any bytes followed by their own CRC-32.
_CRC_RESIDUE = 0x2144DF1C


class WireError(ValueError):
    """Bytes that are not a whole, valid message."""

    cause = "corrupt"


class NotFiniteError(WireError):
    """A valid message that holds NaN or infinity."""

    cause = "non_finite"


class Reassembly(NamedTuple):
    """A message joined from all its chunks, and the bytes of values that each chunk held."""

    message: Message
    pieces: list[bytes]

    def keeping(self, arrived: Mask) -> list[Message]:
        """The message as each receiver has it. `arrived` has a row of chunks for each."""
        whole, sizes = self.message, np.fromiter(map(len, self.pieces), int)
        present = np.repeat(arrived, sizes * len(whole.values) // (sizes.sum() or 1), axis=1)
        values = whole.values * present
        values.flags.writeable = present.flags.writeable = False
        return [
            Message(whole.kind, whole.round, own, whole.flags, whole.note * last, present=mask)
            for own, mask, last in zip(values, present, arrived[:, -1].tolist(), strict=True)
        ]


class Codec:
    """Encodes values in one dtype, and decodes any to the precision in which nodes compute."""

    def __init__(self, dtype: str, precision: str = "float64") -> None:
        self._dtype = _DTYPES[dtype]
        self._precision = _DTYPES[precision]
        self._code = _BY_CODE.index(self._dtype) << 2
        self._no_values = frombuffer(b"", self._precision)
        self._pack = Packer().pack
        self._start = lru_cache(maxsize=64)(partial(_start, self._pack))
        self.value_size: int = self._dtype.itemsize

    def payload(self, message: Message) -> int:
        """Bytes of the values alone. A seeded pair's row number counts as a value."""
        size = len(message.data) or self.value_size * len(message.values)
        return size + len(message.note) if message.note and message.kind == PAIR else size

    def encode(self, message: Message) -> bytes:
        """One msgpack array that ends in a CRC-32 of all before it."""
        values: NDArray[Any] = message.values
        head = message.kind << 4 | self._code | message.flags
        if message.data:
            values, head = frombuffer(message.data, _BYTES), head | _BYTES_CODE
        elif values.dtype is not self._dtype:
            values = self._narrowed(values)
        raw = values.tobytes()
        start, checksum = self._start(head, message.round, len(raw))
        end = self._pack(message.note) + _CHECKSUM_PREFIX if message.note else _END
        return b"".join((start, raw, end, crc32(end, crc32(raw, checksum)).to_bytes(4, "little")))

    def decode(self, packet: bytes | bytearray) -> Message:
        """Raises WireError."""
        if crc32(packet) != _CRC_RESIDUE:
            raise WireError("wrong checksum")
        try:
            version, head, round_number, values, note, _ = unpackb(packet)
        except (ValueError, TypeError) as error:
            raise WireError("not a message") from error
        return self._checked(version, head, round_number, values, note)

    def decode_intact(self, packet: bytes) -> Message:
        """Decode what `encode` has just made, so that only its values can be wrong."""
        _, head, round_number, values, note, _ = unpackb(packet)
        return self._message(head, round_number, values, note)

    def split(self, message: Message, limit: int) -> list[bytes]:
        """Chunks of at most `limit` bytes, each a msgpack array that says where its values belong.

        The last chunk also holds the note. None has a checksum: the frame around it has one.
        """
        head = message.kind << 4 | self._code | message.flags
        values, size = message.data or self._narrowed(message.values).tobytes(), self.value_size
        if message.data:
            head, size = head | _BYTES_CODE, 1
        pack, number = self._pack, message.round
        if len(values) < limit < 256:
            only = pack((VERSION, head, number, 0, values, message.note))
            if len(only) <= limit:
                return [only]
        widest_header = len(pack((VERSION, head, number, len(values) // size, b"")))
        header = widest_header + (0 if limit < 256 else 3)  # a longer bin has a longer prefix
        step = (limit - header) // size * size
        last = len(values) // step * step
        starts, slices = _full_chunks(head, number, last, step, size)
        chunks = list(map(add, starts, map(values.__getitem__, slices)))
        final = pack((VERSION, head, number, last // size, values[last:], message.note))
        if len(final) > limit:
            chunks.append(pack((VERSION, head, number, last // size, values[last:])))
            final = pack((VERSION, head, number, len(values) // size, b"", message.note))
        return [*chunks, final]

    def join(self, chunks: Sequence[bytes]) -> Reassembly:
        """Decode all the chunks of one message, in order. Raises WireError."""
        try:
            version, head, round_number, _, last, note = unpackb(chunks[-1])
            pieces = list(map(_VALUES, _unpack_all(chunks[:-1]))) if len(chunks) > 1 else []
            pieces.append(last)
            values = b"".join(pieces)
        except (ValueError, TypeError, LookupError) as error:
            raise WireError("not the chunks of a message") from error
        return _new(Reassembly, (self._checked(version, head, round_number, values, note), pieces))

    def _narrowed(self, values: Vector) -> NDArray[Any]:
        with np.errstate(over="ignore"):  # the receiver refuses what overflowed
            return values.astype(self._dtype)

    def _checked(
        self, version: int, head: int, round_number: int, raw: bytes, note: bytes
    ) -> Message:
        if version != VERSION:
            raise WireError(f"wire version {version!r} is not {VERSION}")
        typed = type(head) is type(round_number) is int and type(raw) is type(note) is bytes
        if not typed or head >> 4 not in _KINDS:
            raise WireError("malformed fields")
        if len(raw) % _BY_CODE[head >> 2 & 3].itemsize:
            raise WireError("malformed fields")
        return self._message(head, round_number, raw, note)

    def _message(self, head: int, round_number: int, raw: bytes, note: bytes) -> Message:
        if (code := head & _BYTES_CODE) == _BYTES_CODE:
            return Message(head >> 4, round_number, self._no_values, head & 3, note, raw)
        usual = not code and self._precision is _FLOAT64
        if usual and _squared_norm(values := frombuffer(raw)) < math.inf:
            return Message(head >> 4, round_number, values, head & 3, note)
        with np.errstate(over="ignore"):
            values = frombuffer(raw, _BY_CODE[code >> 2]).astype(self._precision, copy=False)
        values.flags.writeable = False
        if not np.isfinite(values).all():
            raise NotFiniteError("values are not finite")
        return Message(head >> 4, round_number, values, head & 3, note)


@lru_cache(maxsize=16)  # in one round, all nodes need the same headers
def _full_chunks(
    head: int, round_number: int, length: int, step: int, size: int
) -> tuple[list[bytes], list[slice]]:
    """For each chunk of `step` bytes of values: its header, and its slice of the values."""
    firsts = range(0, length, step)
    starts = [packb((VERSION, head, round_number, k // size, bytes(step)))[:-step] for k in firsts]
    return starts, [slice(first, first + step) for first in firsts]


def _unpack_all(chunks: Sequence[bytes]) -> Any:
    """Unpack all the chunks in one call, as the items of one msgpack array."""
    return unpackb(b"".join([struct.pack(">BI", 0xDD, len(chunks)), *chunks]), use_list=False)


def _start(
    pack: Callable[[Any], bytes], head: int, round_number: int, size: int
) -> tuple[bytes, int]:
    """The header of a message with `size` bytes of values, and the header's CRC-32."""
    prefix = struct.pack(*_BIN_FORMS[(size >= 2**8) + (size >= 2**16)], size)
    start = _ARRAY_OF_SIX + pack((VERSION, head, round_number))[1:] + prefix
    return start, crc32(start)
