"""A message's chunks, gathered from datagrams in bounded memory."""

import struct

from wsn_cs.engines.udp.datagrams import LARGEST, OVERHEAD, RejectedError

# The message's number on this link, the chunk's place, and how many chunks there are.
PLACE = struct.Struct("<IHH")
CHUNK_BYTES = LARGEST - OVERHEAD - PLACE.size
MOST_CHUNKS = 2**16 - 1
_MOST_OPEN = 3


class Reassembler:
    """Joins the chunks from one boot of one sender. It holds parts of at most three messages."""

    def __init__(self, most_chunks: int) -> None:
        self._most_chunks = most_chunks
        self._open: dict[int, tuple[int, dict[int, bytes]]] = {}
        self._numbers: tuple[int, int] | None = None
        self._whole = 0

    @property
    def lost(self) -> int:
        """The number of messages that never came whole, though a later one began to arrive."""
        if self._numbers is None:
            return 0
        first, last = self._numbers
        return max(0, last - first + 1 - self._whole - (last in self._open))

    @property
    def held_bytes(self) -> int:
        return sum(len(chunk) for _, chunks in self._open.values() for chunk in chunks.values())

    def add(self, body: bytes) -> list[bytes] | None:
        """Returns a message's chunks once it is whole. Raises RejectedError."""
        if not PLACE.size < len(body) <= PLACE.size + CHUNK_BYTES:
            raise RejectedError("malformed")
        number, index, count = PLACE.unpack_from(body)
        expected, chunks = self._open.get(number, (count, {}))
        if not index < count == expected <= self._most_chunks:
            raise RejectedError("malformed")
        first, last = self._numbers or (number, number)
        self._numbers = min(first, number), max(last, number)
        chunks[index] = body[PLACE.size :]
        if len(chunks) == count:
            self._open.pop(number, None)
            self._whole += 1
            return [chunks[place] for place in range(count)]
        self._open[number] = count, chunks
        if len(self._open) > _MOST_OPEN:
            del self._open[min(self._open)]
        return None
