"""IEEE 802.15.4 at 2.4 GHz: sizes in bytes, and times in ticks."""

from wsn_cs.units import ticks

BYTE_TIME = ticks(32e-6)
PHY_HEADER = 6
MAC_HEADER, CHECKSUM = 9, 2  # with short addresses
MAC_HEADER_AND_FCS = MAC_HEADER + CHECKSUM
OVERHEAD = PHY_HEADER + MAC_HEADER_AND_FCS
MAX_PAYLOAD = 127 - MAC_HEADER_AND_FCS
ACK_BYTES = 11
# TSCH's enhanced beacon has 35 bytes, without the PHY header and the checksum.
BEACON_PAYLOAD = 35 - MAC_HEADER

ACK_TIME = ACK_BYTES * BYTE_TIME
TURNAROUND = ticks(192e-6)
CCA = ticks(128e-6)
BACKOFF_PERIOD = ticks(320e-6)
ACK_WAIT = BACKOFF_PERIOD + TURNAROUND + ACK_TIME
SHORT_SPACING = ticks(192e-6)
LONG_SPACING = ticks(640e-6)
_LONGEST_SHORT_FRAME = 18

MIN_BACKOFF_EXPONENT = 3
MAX_BACKOFF_EXPONENT = 5
MAX_BACKOFFS = 4


def padding(header: int) -> int:
    """The bytes that a longer header takes. Frames are timed as if these were payload."""
    return header - MAC_HEADER


def room(header: int) -> int:
    """The most bytes of a message in one frame."""
    return MAX_PAYLOAD - padding(header)


def _frames_for(payload: int) -> int:
    return max(1, -(-payload // MAX_PAYLOAD))


def air_time(payload: int) -> int:
    """How long this many bytes are on the air, in as few frames as hold them."""
    return (payload + OVERHEAD * _frames_for(payload)) * BYTE_TIME


def contended_time(payload: int) -> int:
    """`air_time` plus the mean back-off before each frame, on a free channel."""
    backoff = BACKOFF_PERIOD * ((1 << MIN_BACKOFF_EXPONENT) - 1) // 2 + CCA + TURNAROUND
    return air_time(payload) + backoff * _frames_for(payload)


def spacing(payload: int) -> int:
    """The pause that must follow a frame."""
    short = payload + MAC_HEADER_AND_FCS <= _LONGEST_SHORT_FRAME
    return SHORT_SPACING if short else LONG_SPACING
