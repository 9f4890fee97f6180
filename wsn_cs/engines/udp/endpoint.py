"""One node's socket: who its neighbours are now, and sending to them no faster than they read.

Flow control: a receiver divides its socket's buffer into a window for each neighbour, and
acknowledges as it reads. A sender whose window is full waits, and probes with a hello. Nothing is
sent twice: the protocols deal with loss themselves.
"""

import asyncio
import secrets
import socket
import struct
from collections import Counter, deque
from collections.abc import Callable, Coroutine, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

from wsn_cs.engines.udp import datagrams
from wsn_cs.engines.udp.datagrams import Datagram, RejectedError, ReplayWindow, Type
from wsn_cs.engines.udp.reassembly import PLACE, Reassembler
from wsn_cs.engines.udp.restarts import EarlierBoots
from wsn_cs.network.traffic import FrameTraffic, Sent

T = TypeVar("T")
# An acknowledgement's body: the highest counter read, the window, and the sender's readiness.
_ACK = struct.Struct("<QHI")
STARTED = 2**32 - 1
_WANTED_BUFFER, _BUFFER_PER_DATAGRAM = 4 * 2**20, 4096
_WINDOW_LIMITS = (2, 64)
_MOST_QUEUED = 12  # messages waiting for one neighbour
_PROBE_SECONDS, _LONGEST_PROBE_SECONDS = 0.05, 1.0
_IP_AND_UDP_BYTES = {socket.AF_INET: 28, socket.AF_INET6: 48}


def run_with_sockets(main: Coroutine[Any, Any, T]) -> T:
    """Run on a selector loop, which goes on reading after an error.

    On Windows a datagram to a closed port makes the next read fail, and the default loop stops.
    """
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        return runner.run(main)


@dataclass
class _Outgoing:
    chunks: Sequence[bytes]
    sent: Sent
    # True for a broadcast's further copies, whose encoded bytes are counted only once.
    is_copy: bool
    next_chunk: int = 0


@dataclass
class _Peer:
    address: Any = None
    boot: bytes | None = None
    readiness: int = 0
    # Sending.
    counter: int = 0
    messages: int = 0
    window: int = _WINDOW_LIMITS[0]
    unacknowledged: deque[int] = field(default_factory=deque)
    queue: deque[_Outgoing] = field(default_factory=deque)
    probe: asyncio.TimerHandle | None = None
    probe_after: float = _PROBE_SECONDS
    # Receiving, by the neighbour's boot id. Only a real restart of the neighbour adds an entry.
    boots: dict[bytes, tuple[ReplayWindow, Reassembler]] = field(default_factory=dict)
    last_hello: tuple[bytes, int] = (b"", 0)
    unanswered: int = 0


class Endpoint(asyncio.DatagramProtocol):
    def __init__(
        self,
        number: int,
        key: bytes,
        peers: Iterable[int],
        most_chunks: int,
        deliver: Callable[[int, list[bytes]], None],
        control_sent: Sent,
    ) -> None:
        self.layers = FrameTraffic()
        self.rejected: Counter[str] = Counter()
        # Messages that were given up here, by neighbour.
        self.unsent: Counter[int] = Counter()
        # How many hops around this node all nodes are known to be up, or STARTED.
        self.readiness = 0
        self.boot = secrets.token_bytes(datagrams.BOOT_BYTES)
        self.earlier = EarlierBoots((), {})
        self._number = number
        self._key = key
        self._peers = {peer: _Peer() for peer in peers}
        self._most_chunks = most_chunks
        self._window = _WINDOW_LIMITS[0]
        self._deliver = deliver
        self._control_sent = control_sent

    async def bind(self, host: str, port: int) -> int:
        """Returns the port. Raises OSError."""
        loop = asyncio.get_running_loop()
        family, kind, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)[0]
        own = socket.socket(family, kind)
        try:
            with suppress(OSError):  # the system's limit then holds
                own.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _WANTED_BUFFER)
            own.bind(address)
        except OSError:
            own.close()
            raise
        room = own.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF) // _BUFFER_PER_DATAGRAM
        least, most = _WINDOW_LIMITS
        self._window = min(max(room // max(len(self._peers), 1), least), most)
        self._family = family
        await loop.create_datagram_endpoint(lambda: self, sock=own)
        return int(own.getsockname()[1])

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.DatagramTransport, transport)

    def address_peers(self, addresses: Mapping[int, tuple[str, int]]) -> None:
        """Set the peers' addresses. Raises OSError.

        Datagrams only ever go to these, whatever address a peer's datagram comes from.
        """
        for number, peer in self._peers.items():
            found = socket.getaddrinfo(*addresses[number], self._family, socket.SOCK_DGRAM)
            peer.address = found[0][4]

    def close(self) -> None:
        for peer in self._peers.values():
            if peer.probe:
                peer.probe.cancel()
        self._transport.close()

    @property
    def readiness_of_peers(self) -> dict[int, int | None]:
        """Each peer's readiness, or None for a peer that has never answered."""
        return {k: peer.readiness if peer.boot else None for k, peer in self._peers.items()}

    @property
    def idle(self) -> bool:
        return not any(peer.queue for peer in self._peers.values())

    @property
    def counters_read(self) -> dict[bytes, int]:
        """The highest counter that has come from each boot of each peer."""
        read = {boot: window.highest for boot, window in self.earlier.windows.items()}
        for peer in self._peers.values():
            for boot, (window, _) in peer.boots.items():
                read[boot] = max(window.highest, read.get(boot, 0))
        return read

    def lost_from(self, sender: int) -> int:
        return sum(chunks.lost for _, chunks in self._peers[sender].boots.values())

    def greet(self, peers: Iterable[int]) -> None:
        for number in peers:
            self._send_control(number, Type.HELLO, b"", b"")

    def send(self, receiver: int, chunks: Sequence[bytes], sent: Sent, is_copy: bool) -> None:
        """Queue a message. If too many are waiting, the oldest that has not begun is given up."""
        queue = self._peers[receiver].queue
        queue.append(_Outgoing(chunks, sent, is_copy))
        if len(queue) > _MOST_QUEUED:
            del queue[1 if queue[0].next_chunk else 0]
            self.unsent[receiver] += 1
        self._drain(receiver)

    def datagram_received(self, data: bytes, addr: Any) -> None:
        try:
            datagram, addressed_boot = self._unseal(data)
            if addressed_boot == self.boot:
                self._take(datagram)
            else:
                known = self._peers[datagram.sender].boots.get(datagram.boot)
                self.earlier.discard(datagram, known[0].highest if known else 0)
        except RejectedError as error:
            self.rejected[error.args[0]] += 1

    def _unseal(self, data: bytes) -> tuple[Datagram, bytes]:
        """The datagram, and the boot of this node that it was sealed for. Raises RejectedError."""
        for boot in (self.boot, *self.earlier.ids):
            try:
                return datagrams.unseal(data, self._key, self._number, boot, self._peers), boot
            except RejectedError as error:
                if error.args[0] != "forged":
                    raise
        raise RejectedError("forged")

    def _take(self, datagram: Datagram) -> None:
        kind, sender, boot, counter, body = datagram
        peer = self._peers[sender]
        if kind is Type.HELLO and boot not in peer.boots:
            # The hello may be a replay, so it is answered but does not change the peer's boot id.
            if boot == peer.last_hello[0] and counter <= peer.last_hello[1]:
                raise RejectedError("replayed")
            peer.last_hello = boot, counter
            self._acknowledge(sender, boot, counter)
            return
        if new := boot not in peer.boots:
            greeted = peer.last_hello[1] if peer.last_hello[0] == boot else 0
            peer.boots[boot] = ReplayWindow(greeted), Reassembler(self._most_chunks)
        window, reassembler = peer.boots[boot]
        if not window.admit(counter):
            raise RejectedError("replayed")
        if boot != peer.boot:
            peer.boot = boot
            peer.unacknowledged.clear()
        peer.unanswered += kind is Type.CHUNK
        if new or kind is Type.HELLO or 2 * peer.unanswered >= self._window:
            self._acknowledge(sender, boot, window.highest)
        if kind is Type.ACK:
            self._take_acknowledgement(sender, body)
        elif kind is Type.CHUNK and (chunks := reassembler.add(body)):
            self._deliver(sender, chunks)

    def _acknowledge(self, receiver: int, boot: bytes, counter: int) -> None:
        self._peers[receiver].unanswered = 0
        self._send_control(
            receiver, Type.ACK, _ACK.pack(counter, self._window, self.readiness), boot
        )

    def _take_acknowledgement(self, sender: int, body: bytes) -> None:
        if len(body) != _ACK.size:
            raise RejectedError("malformed")
        peer = self._peers[sender]
        read, peer.window, peer.readiness = _ACK.unpack(body)
        while peer.unacknowledged and peer.unacknowledged[0] <= read:
            peer.unacknowledged.popleft()
        if peer.probe:
            peer.probe.cancel()
        peer.probe, peer.probe_after = None, _PROBE_SECONDS
        self._drain(sender)

    def _drain(self, receiver: int) -> None:
        peer, layers = self._peers[receiver], self.layers
        while peer.queue and peer.boot and len(peer.unacknowledged) < peer.window:
            message = peer.queue[0]
            index, chunk = message.next_chunk, message.chunks[message.next_chunk]
            body = PLACE.pack(peer.messages % 2**32, index, len(message.chunks)) + chunk
            size = self._send(receiver, Type.CHUNK, body, peer.boot)
            peer.unacknowledged.append(peer.counter)
            message.sent.air += size
            layers.authentication_bytes += datagrams.AUTHENTICATION_BYTES
            layers.header_bytes += size - len(chunk) - datagrams.AUTHENTICATION_BYTES
            layers.copy_bytes += len(chunk) * message.is_copy
            message.next_chunk += 1
            if message.next_chunk == len(message.chunks):
                peer.queue.popleft()
                peer.messages += 1
        if peer.queue and not peer.probe:
            loop = asyncio.get_running_loop()
            peer.probe = loop.call_later(peer.probe_after, self._probe, receiver)

    def _probe(self, receiver: int) -> None:
        peer = self._peers[receiver]
        peer.probe, peer.probe_after = None, min(2 * peer.probe_after, _LONGEST_PROBE_SECONDS)
        self.greet([receiver])
        self._drain(receiver)

    def _send_control(self, receiver: int, kind: Type, body: bytes, boot: bytes) -> None:
        if self._peers[receiver].address:
            size = self._send(receiver, kind, body, boot)
            self.layers.control_bytes += size
            self._control_sent.air += size

    def _send(self, receiver: int, kind: Type, body: bytes, boot: bytes) -> int:
        """Returns the datagram's bytes on the network, with its IP and UDP headers."""
        peer = self._peers[receiver]
        peer.counter += 1
        datagram = Datagram(kind, self._number, self.boot, peer.counter, body)
        data = datagrams.seal(datagram, self._key, receiver, boot)
        self._transport.sendto(data, peer.address)
        self.layers.frames += 1
        return len(data) + _IP_AND_UDP_BYTES[self._family]
