"""Datagrams that neighbours addressed to a node's earlier boots, before they heard of its restart.

They are never used. They are no forgeries either, and each is a replay only if it has come before.
"""

from collections.abc import Iterable, Mapping
from pathlib import Path

from wsn_cs.engines.udp.bundles.bundle import private
from wsn_cs.engines.udp.datagrams import BOOT_BYTES, Datagram, RejectedError, ReplayWindow

_BOOT_IDS = "boot-ids"
_MOST_BOOTS = 8  # each costs one more tag for a forged datagram
_MOST_OVERTAKEN = 128  # datagrams: twice the widest window of a sender


class EarlierBoots:
    def __init__(self, ids: Iterable[bytes], read: Mapping[bytes, int]) -> None:
        """`ids` are oldest first. `read` has the highest counters read, by the sender's boot id."""
        self.ids = [*dict.fromkeys(reversed([*ids]))][:_MOST_BOOTS]
        self.windows = {boot: ReplayWindow(counter) for boot, counter in read.items()}

    def discard(self, datagram: Datagram, newest: int) -> None:
        """`newest` is the sender's highest counter for the present boot. Raises RejectedError."""
        window = self.windows.setdefault(datagram.boot, ReplayWindow())
        if newest - datagram.counter > _MOST_OVERTAKEN or not window.admit(datagram.counter):
            raise RejectedError("replayed")


def note_boot(bundle: Path, boot: bytes) -> None:
    """The journal would not do, as neighbours learn the id before its first entry."""
    with open(bundle / _BOOT_IDS, "ab", opener=private) as file:
        file.write(bytes(-file.tell() % BOOT_BYTES) + boot)


def read_boots(bundle: Path) -> list[bytes]:
    """The ids that have been noted, oldest first."""
    try:
        noted = (bundle / _BOOT_IDS).read_bytes()
    except OSError:
        return []
    return [noted[at : at + BOOT_BYTES] for at in range(0, len(noted), BOOT_BYTES)]
