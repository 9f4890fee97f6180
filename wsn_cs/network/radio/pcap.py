"""Every frame on the air, as a pcap file that Wireshark reads."""

import heapq
import struct
from binascii import crc_hqx
from collections.abc import Sequence
from typing import BinaryIO

from wsn_cs.network.radio import frames
from wsn_cs.types import NodeId
from wsn_cs.units import TICKS_PER_SECOND

_MAGIC, _VERSION, _LONGEST_PACKET, _IEEE802_15_4_WITH_FCS = 0xA1B2C3D4, (2, 4), 127, 195
_TICKS_PER_MICROSECOND = TICKS_PER_SECOND // 10**6
_PAN, _BROADCAST = 0xABCD, 0xFFFF
MOST_NODES = 0xFFFE
# Frame control: data with short addresses and one PAN id; a plain acknowledgement; and an
# enhanced one, of the 2015 standard, with a long destination address and an information element.
_DATA, _ASKS_FOR_ACK, _ACK, _ENHANCED_ACK = 0x9841, 0x0020, 0x0002, 0x2E02
_TIME_CORRECTION = 0x1E << 7 | 2  # the element's id and length
# An enhanced beacon has a long source address, no sequence number, and these elements. The last
# three name the default timing of a slot, the default hopping sequence, and no slotframe.
_BEACON, _END_OF_HEADER, _MLME, _SYNCHRONIZATION = 0xEB40, 0x7E << 7, 0x8800, 0x1A << 8 | 6
_DEFAULTS = (0x1C << 8 | 1, 0x8000 | 0x9 << 11 | 1, 0x1B << 8 | 1)
# A first byte below 64 tells other stacks that the frame is not 6LoWPAN (RFC 4944).
_NOT_LOWPAN = 0x3F
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def checksum(frame: bytes) -> bytes:
    """The ITU-T CRC-16, taken over each byte from its lowest bit."""
    return crc_hqx(frame.translate(_MIRRORED), 0).to_bytes(2, "big").translate(_MIRRORED)


def short_addresses(ids: Sequence[NodeId]) -> Sequence[int]:
    """A node's short address is its id if all ids can be one, and otherwise its number."""
    whole = [name for name in ids if isinstance(name, int) and 0 <= name < MOST_NODES]
    return whole if len(whole) == len(ids) else range(len(ids))


class PcapWriter:
    def __init__(self, file: BinaryIO, ids: Sequence[NodeId]) -> None:
        self._addresses = short_addresses(ids)
        self._file = file
        self._held: list[tuple[int, bytes]] = []
        header = (_MAGIC, *_VERSION, 0, 0, _LONGEST_PACKET, _IEEE802_15_4_WITH_FCS)
        file.write(struct.pack("<IHHiIII", *header))

    def frame(self, time: int, sender: int, to: int | None, sequence: int, payload: bytes) -> None:
        """Frames may be given out of order, back to the last `complete_before`."""
        control = _DATA if to is None else _DATA | _ASKS_FOR_ACK
        address = _BROADCAST if to is None else self._addresses[to]
        fields = (control, sequence % 256, _PAN, address, self._addresses[sender])
        first = bytes(byte & _NOT_LOWPAN for byte in payload[:1])
        heapq.heappush(self._held, (time, struct.pack("<HBHHH", *fields) + first + payload[1:]))

    def beacon(self, time: int, sender: int, slot: int, depth: int) -> None:
        """It gives the slot's number, and the sender's hops from the coordinator."""
        start = struct.pack("<HHHQ", _BEACON, _PAN, _BROADCAST, self._addresses[sender])
        own = struct.pack("<H", _SYNCHRONIZATION) + (slot % 2**40).to_bytes(5, "little")
        own += bytes([min(depth, 255)]) + b"".join(struct.pack("<HB", e, 0) for e in _DEFAULTS)
        elements = struct.pack("<HH", _END_OF_HEADER, _MLME | len(own)) + own
        heapq.heappush(self._held, (time, start + elements))

    def acknowledgement(self, time: int, to: int, sequence: int, size: int) -> None:
        if size == frames.ACK_BYTES:
            frame = struct.pack("<HB", _ACK, sequence % 256)
        else:
            fields = (sequence % 256, _PAN, self._addresses[to], _TIME_CORRECTION, 0)
            frame = struct.pack("<HBHQHH", _ENHANCED_ACK, *fields)
        heapq.heappush(self._held, (time, frame))

    def complete_before(self, time: float) -> None:
        while self._held and self._held[0][0] < time:
            at, frame = heapq.heappop(self._held)
            frame += checksum(frame)
            stamp = divmod(at // _TICKS_PER_MICROSECOND, 10**6)
            self._file.write(struct.pack("<IIII", *stamp, len(frame), len(frame)) + frame)
