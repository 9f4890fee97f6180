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
# A first byte below 64 tells other stacks that the frame is not 6LoWPAN (RFC 4944).
_NOT_LOWPAN = 0x3F
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def checksum(frame: bytes) -> bytes:
    """The ITU-T CRC-16, taken over each byte from its lowest bit."""
    return crc_hqx(frame.translate(_MIRRORED), 0).to_bytes(2, "big").translate(_MIRRORED)


class PcapWriter:
    """A node's short address is its id if all ids can be one, and otherwise its number."""

    def __init__(self, file: BinaryIO, ids: Sequence[NodeId]) -> None:
        whole = [name for name in ids if isinstance(name, int) and 0 <= name < MOST_NODES]
        self._addresses: Sequence[int] = whole if len(whole) == len(ids) else range(len(ids))
        self._file = file
        self._held: list[tuple[int, bytes]] = []
        header = (_MAGIC, *_VERSION, 0, 0, _LONGEST_PACKET, _IEEE802_15_4_WITH_FCS)
        file.write(struct.pack("<IHHiIII", *header))

    def frame(self, time: int, sender: int, to: int | None, sequence: int, payload: bytes) -> None:
        """Frames may be given out of order, back to the last `complete_before`."""
        control = _DATA if to is None else _DATA | _ASKS_FOR_ACK
        address = _BROADCAST if to is None else self._addresses[to]
        fields = (control, sequence % 256, _PAN, address, self._addresses[sender])
        start = struct.pack("<HBHHHB", *fields, payload[0] & _NOT_LOWPAN)
        heapq.heappush(self._held, (time, start + payload[1:]))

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
