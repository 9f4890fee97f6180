"""IEEE 802.15.4 at 2.4 GHz: sizes in bytes, and times in ticks."""

from wsn_cs.units import ticks

BYTE_TIME = ticks(32e-6)
PHY_HEADER = 6
MAC_HEADER_AND_FCS = 9 + 2  # with short addresses
OVERHEAD = PHY_HEADER + MAC_HEADER_AND_FCS
MAX_PAYLOAD = 127 - MAC_HEADER_AND_FCS
ACK_BYTES = 11

ACK_TIME = ACK_BYTES * BYTE_TIME
TURNAROUND = ticks(192e-6)
CCA = ticks(128e-6)
BACKOFF_PERIOD = ticks(320e-6)
ACK_WAIT = BACKOFF_PERIOD + TURNAROUND + ACK_TIME
SHORT_SPACING = ticks(192e-6)
LONG_SPACING = ticks(640e-6)
_LONGEST_SHORT_FRAME = 18
_REQUEST_HEADER = 4

MIN_BACKOFF_EXPONENT = 3
MAX_BACKOFF_EXPONENT = 5
MAX_BACKOFFS = 4


def request_sizes(chunks: int) -> list[int]:
    """The frames of a repair request, which is a header and a bit for each chunk."""
    full, rest = divmod(_REQUEST_HEADER + -(-chunks // 8), MAX_PAYLOAD)
    return [MAX_PAYLOAD] * full + [rest] * (rest > 0)


def air_time(payload: int) -> int:
    """How long this many bytes are on the air, in as few frames as hold them."""
    return (payload + OVERHEAD * max(1, -(-payload // MAX_PAYLOAD))) * BYTE_TIME


def spacing(payload: int) -> int:
    """The pause that must follow a frame."""
    short = payload + MAC_HEADER_AND_FCS <= _LONGEST_SHORT_FRAME
    return SHORT_SPACING if short else LONG_SPACING
