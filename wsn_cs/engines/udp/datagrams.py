"""Authenticated datagrams, and telling fresh ones from replays.

Each start of a node has a random boot id. A datagram's tag covers the receiver's boot id, so that a
datagram recorded before a restart is rejected after it. Only a hello, which asks for that id, is
not bound to one.
"""

import hmac
import struct
from collections.abc import Container
from enum import IntEnum
from typing import NamedTuple

VERSION = 1
KEY_BYTES, BOOT_BYTES, TAG_BYTES = 32, 8, 16
# Version and type, the sender, its boot id, and its counter for this receiver.
_HEADER = struct.Struct("<BI8sQ")
_RECEIVER = struct.Struct("<I8s")
_ANY_BOOT = bytes(BOOT_BYTES)
OVERHEAD = _HEADER.size + TAG_BYTES
AUTHENTICATION_BYTES = BOOT_BYTES + 8 + TAG_BYTES
LARGEST = 1400  # fits an Ethernet or Wi-Fi frame, also over IPv6
REJECTIONS = ("malformed", "stranger", "forged", "replayed")
_WINDOW = 1024


class Type(IntEnum):
    HELLO = 0
    ACK = 1
    CHUNK = 2


class Datagram(NamedTuple):
    type: Type
    sender: int
    boot: bytes
    counter: int
    body: bytes


class RejectedError(ValueError):
    """Its argument is one of REJECTIONS."""


def seal(datagram: Datagram, key: bytes, receiver: int, receivers_boot: bytes) -> bytes:
    kind, sender, boot, counter, body = datagram
    text = _HEADER.pack(VERSION << 4 | kind, sender, boot, counter) + body
    return text + _tag(key, text, kind, receiver, receivers_boot)


def unseal(data: bytes, key: bytes, receiver: int, boot: bytes, peers: Container[int]) -> Datagram:
    """Raises RejectedError."""
    if not OVERHEAD <= len(data) <= LARGEST or data[0] - (VERSION << 4) not in range(len(Type)):
        raise RejectedError("malformed")
    first, sender, senders_boot, counter = _HEADER.unpack_from(data)
    if sender not in peers:
        raise RejectedError("stranger")
    kind, text = Type(first & 15), data[:-TAG_BYTES]
    if not hmac.compare_digest(data[-TAG_BYTES:], _tag(key, text, kind, receiver, boot)):
        raise RejectedError("forged")
    return Datagram(kind, sender, senders_boot, counter, text[_HEADER.size :])


def _tag(key: bytes, text: bytes, kind: Type, receiver: int, boot: bytes) -> bytes:
    bound = _RECEIVER.pack(receiver, _ANY_BOOT if kind is Type.HELLO else boot)
    return hmac.digest(key, bound + text, "sha256")[:TAG_BYTES]


class ReplayWindow:
    """Lets each counter through once, also out of order, unless it is far behind."""

    def __init__(self, used_up_to: int = 0) -> None:
        self.highest = used_up_to
        self._seen = (1 << _WINDOW) - 1  # bit k stands for highest - k

    def admit(self, counter: int) -> bool:
        behind = self.highest - counter
        if behind < 0:
            self._seen = (self._seen << min(-behind, _WINDOW) | 1) & (1 << _WINDOW) - 1
            self.highest = counter
        elif behind >= _WINDOW or self._seen >> behind & 1:
            return False
        else:
            self._seen |= 1 << behind
        return True
