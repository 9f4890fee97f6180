"""A node on a real socket and the real clock. It runs the same coroutine as in the emulator."""

import asyncio
import math
import time
from collections import Counter, deque
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from wsn_cs.engines.courier import Courier
from wsn_cs.engines.host import Host
from wsn_cs.engines.observer import next_recorded
from wsn_cs.engines.udp.bundle import Bundle
from wsn_cs.engines.udp.endpoint import Endpoint
from wsn_cs.engines.udp.reassembly import CHUNK_BYTES
from wsn_cs.engines.udp.records import Record
from wsn_cs.kernels import squared_norm
from wsn_cs.network.links import Link, LinkModel
from wsn_cs.network.traffic import LinkTraffic, Sent
from wsn_cs.node.messages import UNICAST, Kind, Message
from wsn_cs.node.node import Peers
from wsn_cs.node.wire import Codec, WireError
from wsn_cs.randomness import Purpose, stream
from wsn_cs.types import Vector
from wsn_cs.units import TICKS_PER_SECOND, ticks

T = TypeVar("T")
_AS_IT_IS = LinkModel(latency=0)
_LONGEST_SILENCE = ticks(5.0)  # towards the observer


class LoopClock:
    def __init__(self) -> None:
        self.epoch = time.monotonic_ns()
        self._loop = asyncio.get_running_loop()

    @property
    def now(self) -> int:
        return time.monotonic_ns() - self.epoch

    def later(self, delay: int, action: Callable[[T], None], argument: T) -> None:
        if delay:
            self._loop.call_later(delay / TICKS_PER_SECOND, action, argument)
        else:
            self._loop.call_soon(action, argument)


class Station(Host):
    """`models` are the emulated links from each neighbour, which act after the real one."""

    slow = False

    def __init__(
        self,
        bundle: Bundle,
        report: Callable[[Record], None],
        models: Mapping[int, LinkModel] | None = None,
    ) -> None:
        self.config = config = bundle.config
        self.clock = LoopClock()
        rng = stream(config.seed, Purpose.SAMPLING, config.number)
        super().__init__(config.number, bundle.rows(), self.clock, rng)
        wiring = config.brief.wiring
        self.life = 0
        # Neighbours may begin a moment before this node, and their first messages are kept.
        self._early: deque[tuple[int, list[bytes]]] | None = deque(maxlen=4 * len(wiring.heard))
        self.reports_every_round = False
        self.bitrates: Mapping[int, float] = {}
        self.links = {
            k: Link(k, self.number, (models or {}).get(k, _AS_IT_IS), self._link_stream(k))
            for k in wiring.heard
        }
        self._sent = [Sent() for _ in Kind]
        self.endpoint = Endpoint(
            self.number,
            bundle.key,
            config.neighbours,
            config.most_chunks,
            self._take_chunks,
            self._sent[wiring.main],
        )
        self._outgoing = {k: LinkTraffic() for k in wiring.targets[wiring.main]}
        self._report = report
        self._reported_at = 0
        self._free_at = 0
        self._warnings: list[str] = []
        self._codec = Codec(config.dtype)
        self._courier = Courier(self.clock)
        self._courier.inboxes = {self.number: self._receive}
        self._install()

    def boot(self, returning: bool) -> None:
        if returning:
            self._forget_all_but_rows(networked=bool(self.config.neighbours))
        self.state = "running"
        self._driver.start(self.protocol.run(self.estimate))
        self._take_early()

    def crash(self) -> None:
        self.freeze()
        self.state = "down"
        self._take_early()

    def transmit(self, message: Message, targets: Peers) -> bool:
        chunks = self._codec.split(message, CHUNK_BYTES)
        size, ledger = sum(map(len, chunks)), self._sent[message.kind]
        unicast = self.config.unicast or message.kind in UNICAST
        for receivers in [(k,) for k in targets] if unicast else [targets]:
            ledger.add(Sent(1, self._codec.payload(message), size))
            for receiver in receivers:
                self._outgoing[receiver].addressed += 1
                self._outgoing[receiver].addressed_bytes += size
            send = partial(self._hand_to_socket, chunks, ledger, receivers)
            if rate := min((self.bitrates[k] for k in receivers if k in self.bitrates), default=0):
                self._free_at = max(self._free_at, self.now) + ticks(8 * size / rate)
                self._driver.sending += 1
                self.clock.later(max(1, self._free_at - self.now), send, self._driver.sent)
            else:
                send(None)
        return self._driver.sending > 0

    def compute_time(self, operations: int) -> int:
        """Real arithmetic has taken its own time."""
        return 0

    def warn(self, text: str) -> None:
        if text not in self._warnings:
            self._warnings.append(text)

    def begin_round(self, round_number: int) -> int | None:
        self._count_beginning()
        return self.extra_delay or None

    def end_round(self, round_number: int, estimate: Vector, residual: float | None) -> bool:
        self._count_ending(residual)
        self.estimate, self.last_round = estimate, round_number
        if (
            self.reports_every_round
            or next_recorded(round_number - 1) == round_number
            or self.diverging
            or self.now - self._reported_at > _LONGEST_SILENCE
        ):
            self.report("end_round")
        return True  # so that the socket is read, even if it waits for nobody

    @property
    def diverging(self) -> bool:
        return not squared_norm(self.estimate) <= self.config.divergence_limit

    def report(self, event: Any) -> None:
        self._reported_at, endpoint = self.now, self.endpoint
        lost = {sender: endpoint.lost_from(sender) for sender in self.links}
        self._report(
            Record(
                self.config.deployment,
                self.number,
                endpoint.boot,
                event,
                time.time_ns(),
                self.life,
                self._node.round,
                self.last_round,
                self.estimate.astype("<f8").tobytes(),
                self.met_stop_rule,
                self.cut_off,
                self.rounds_cut_off,
                self.rounds_done,
                self.rounds_without_reading,
                self.residual_sum,
                self.recent_residual,
                self.peak_mailbox,
                self.lowest_step_share,
                self._sent,
                endpoint.layers,
                {
                    k: _with_drops(t, "receiver_down", endpoint.unsent[k])
                    for k, t in self._outgoing.items()
                },
                {k: _with_drops(link.traffic, "loss", lost[k]) for k, link in self.links.items()},
                {**endpoint.rejected, "messages_lost": sum(lost.values())},
                self._warnings,
            )
        )

    def _link_stream(self, sender: int) -> Any:
        return partial(stream, self.config.seed, Purpose.LINK, sender, self.number)

    def _install(self) -> None:
        config = self.config
        capacity = math.inf if config.mailbox_bytes is None else config.mailbox_bytes
        self._set_up(config.brief, config.timing, capacity, config.patience)

    def _finish(self, met_stop_rule: bool) -> None:
        self.state, self.met_stop_rule = "stopped", met_stop_rule
        self.report("stop")

    def _hand_to_socket(
        self, chunks: list[bytes], ledger: Sent, receivers: Peers, done: Callable[[], None] | None
    ) -> None:
        for index, receiver in enumerate(receivers):
            self.endpoint.send(receiver, chunks, ledger, is_copy=index > 0)
        if done:
            done()

    def _take_early(self) -> None:
        early, self._early = self._early, None
        for sender, chunks in early or ():
            self._take_chunks(sender, chunks)

    def _take_chunks(self, sender: int, chunks: list[bytes]) -> None:
        if self._early is not None:
            self._early.append((sender, chunks))
            return
        if (link := self.links.get(sender)) is None:
            self.endpoint.rejected["stranger"] += 1
            return
        try:
            message = self._codec.join(chunks).message
            if not self.config.brief.expects(message):
                raise WireError("not a message of this protocol")
        except WireError as error:
            link.traffic.drops[error.cause] += 1
            return
        if cause := link.packet_fate(self.now) or (link.suffers("corrupt") and "corrupt"):
            link.drop(cause, message)
        else:
            self._courier.dispatch([link], message, sum(map(len, chunks)))

    def _receive(self, link: Link, message: Message, size: int) -> None:
        if self.state != "running":
            link.drop("receiver_stopped" if self.state == "stopped" else "receiver_down", message)
        elif cause := self.mailbox.put(link.sender, message, size):
            link.drop(cause, message)
        else:
            link.traffic.delivered += 1
        if self.mailbox.overtaken or not self.mailbox.missing:
            self._driver.poke()


def _with_drops(traffic: LinkTraffic, cause: str, count: int) -> LinkTraffic:
    return replace(traffic, drops=traffic.drops + Counter({cause: count})) if count else traffic
