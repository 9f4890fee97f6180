"""A node on a real socket and the real clock. It runs the same coroutine as in the emulator."""

import asyncio
import time
from collections import Counter, deque
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from wsn_cs.engines.curve import is_recorded
from wsn_cs.engines.host import Host
from wsn_cs.engines.radios.delivery import Delivery
from wsn_cs.engines.udp.bundles.bundle import Bundle
from wsn_cs.engines.udp.endpoint import Endpoint
from wsn_cs.engines.udp.journal import Entry
from wsn_cs.engines.udp.reassembly import CHUNK_BYTES
from wsn_cs.kernels import squared_norm
from wsn_cs.network.links import Link, LinkModel
from wsn_cs.network.traffic import LinkTraffic, Sent
from wsn_cs.node.messages import Message
from wsn_cs.node.meter import Meter
from wsn_cs.node.setup import NodeSetup, Peers
from wsn_cs.node.wire import Codec, WireError
from wsn_cs.randomness import Purpose, stream
from wsn_cs.record import State
from wsn_cs.types import Vector
from wsn_cs.units import TICKS_PER_SECOND, ticks

T = TypeVar("T")
_EARLY = 4  # messages kept for each neighbour, before the node has started
_PERFECT_LINK = LinkModel(latency=0)
_LONGEST_SILENCE = ticks(5.0)  # between entries for the observer, while rounds go on


class LoopClock:
    def __init__(self) -> None:
        self.origin = time.monotonic_ns()
        self._loop = asyncio.get_running_loop()

    @property
    def now(self) -> int:
        return time.monotonic_ns() - self.origin

    def later(self, delay: int, action: Callable[[T], None], argument: T) -> None:
        if delay:
            self._loop.call_later(delay / TICKS_PER_SECOND, action, argument)
        else:
            self._loop.call_soon(action, argument)


class Station(Host):
    """`models` are the emulated links from each neighbour, applied after the real network."""

    def __init__(
        self,
        bundle: Bundle,
        report: Callable[[Entry], None],
        models: Mapping[int, LinkModel] | None = None,
    ) -> None:
        self.config, setup = bundle.config, bundle.config.setup
        self.clock = LoopClock()
        sources, config = setup.wiring.sources, self.config
        links = {k: _incoming_link(setup, k, (models or {}).get(k, _PERFECT_LINK)) for k in sources}
        super().__init__(setup, bundle.rows(), Meter(setup.mailbox_bytes), self.clock, links)
        self.boots = 0
        # The round of each neighbour's latest message.
        self.rounds_heard: dict[int, int] = {}
        # Neighbours may begin a moment before this node, and their first messages are kept.
        self._early: deque[tuple[int, list[bytes]]] | None = deque(maxlen=_EARLY * len(sources))
        self.reports_every_round = False
        self.bitrates: Mapping[int, float] = {}
        self.endpoint = Endpoint(
            self.number,
            bundle.key,
            config.neighbours,
            config.most_chunks,
            self._take_chunks,
            self.meter.sent[setup.wiring.main_kind],
        )
        self._outgoing = {k: LinkTraffic() for k in setup.wiring.targets}
        self._report = report
        self._reported_at = 0
        self._free_at = 0
        self._warnings: list[str] = []
        self._codec = Codec(setup.dtype, setup.precision)
        self._delivery = Delivery(self.clock)
        self._delivery.recipients = {self.number: self}
        self.waiting.watch(self._tell_of_waits, real_clock=True)

    def transmit(self, message: Message, targets: Peers) -> bool:
        chunks = self._codec.split(message, CHUNK_BYTES)
        size, unicast = sum(map(len, chunks)), self.setup.unicast or message.unicast
        for receivers in [(k,) for k in targets] if unicast else [targets] * bool(targets):
            self.meter.count_message(message.kind, self._codec.payload(message), size)
            for receiver in receivers:
                self._outgoing[receiver].addressed += 1
                self._outgoing[receiver].addressed_bytes += size
            send = partial(
                self._hand_to_socket, self.epoch, chunks, self.meter.sent[message.kind], receivers
            )
            if rate := min((self.bitrates[k] for k in receivers if k in self.bitrates), default=0):
                self._free_at = max(self._free_at, self.now) + ticks(8 * size / rate)
                self._driver.begin_sending()
                self.clock.later(max(1, self._free_at - self.now), send, self._driver.sent)
            else:
                send(None)
        return self._driver.sending > 0

    def expect_epoch(self) -> None:
        self._delivery.drop_all()
        if self.state == "stopped":
            self._early = deque(maxlen=_EARLY * len(self.links))

    def warn(self, text: str) -> None:
        if text not in self._warnings:
            self._warnings.append(text)

    def finish(self, met_stop_rule: bool) -> None:
        super().finish(met_stop_rule)
        self.report("stop")

    @property
    def diverging(self) -> bool:
        return not squared_norm(self.estimate) <= self.config.divergence_limit

    def report(self, event: Any, spells: int = 0) -> None:
        if event != "wait":
            self._reported_at = self.now
        endpoint = self.endpoint
        lost = {sender: endpoint.lost_from(sender) for sender in self.links}
        self._report(
            Entry(
                self.config.deployment,
                self.number,
                endpoint.boot,
                event,
                time.time_ns(),
                self.boots,
                self.node.round,
                self.last_round,
                self.estimate.astype("<f8").tobytes(),
                self.met_stop_rule,
                self.cut_off,
                self.rounds_cut_off,
                self.rounds_done,
                self.rounds_without_reading,
                self.residual_sum,
                self.recent_residual,
                self.meter.mailbox_peak,
                self.lowest_step_share,
                self.meter.sent,
                endpoint.layers,
                {
                    k: _with_drops(t, "receiver_down", endpoint.unsent[k])
                    for k, t in self._outgoing.items()
                },
                {k: _with_drops(link.traffic, "loss", lost[k]) for k, link in self.links.items()},
                {**endpoint.rejected, "messages_lost": sum(lost.values())},
                self._warnings,
                self.meter.kind_names,
                self.rows_used,
                self.fit,
                spells,
                self.waiting.blocked,
                endpoint.counters_read,
                self.parent,
            )
        )

    def _tell_of_waits(self, spells: int) -> None:
        self.report("wait", spells)

    def _show(self, round_number: int, estimate: Vector) -> bool:
        self.estimate, self.last_round = estimate, round_number
        if (
            self.reports_every_round
            or is_recorded(round_number)
            or self.diverging
            or self.now - self._reported_at > _LONGEST_SILENCE
        ):
            self.report("end_round")
        return True  # yield, so that the socket is read even if the node waits for nobody

    def _enter(self, state: State) -> None:
        super()._enter(state)
        early, self._early = self._early, None
        for sender, chunks in early or ():
            self._take_chunks(sender, chunks)

    def _hand_to_socket(
        self,
        epoch: int,
        chunks: list[bytes],
        sent: Sent,
        receivers: Peers,
        done: Callable[[], None] | None,
    ) -> None:
        for index, receiver in enumerate(receivers if epoch == self.epoch else ()):
            self.endpoint.send(receiver, chunks, sent, is_copy=index > 0)
        if done:
            done()

    def _take_chunks(self, sender: int, chunks: list[bytes]) -> None:
        if self._early is not None:
            self._early.append((sender, chunks))
            return
        if (link := self.links.get(sender)) is None:
            self.endpoint.rejected["stranger"] += 1
            return
        try:
            message = self._codec.join(chunks).message
            if not self.setup.wiring.expects(message):
                raise WireError("not a message of this protocol")
        except WireError as error:
            link.traffic.drops[error.cause] += 1
            return
        self.rounds_heard[sender] = message.round
        if cause := link.packet_fate(self.now) or (link.draw_fault("corrupt") and "corrupt"):
            link.drop(cause, message)
        else:
            self._delivery.dispatch([link], message, sum(map(len, chunks)))


def _incoming_link(setup: NodeSetup, sender: int, model: LinkModel) -> Link:
    ends = (sender, setup.number)
    return Link(*ends, model, partial(stream, setup.seed, Purpose.LINK, *ends))


def _with_drops(traffic: LinkTraffic, cause: str, count: int) -> LinkTraffic:
    return replace(traffic, drops=traffic.drops + Counter({cause: count})) if count else traffic
