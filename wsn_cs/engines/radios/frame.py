"""Messages over 802.15.4: cut into chunks, sent as frames, and repaired if they must be whole."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from wsn_cs.engines.radios.delivery import Delivery
from wsn_cs.network import frames
from wsn_cs.network.links import Link
from wsn_cs.network.mac import Air, Mac, Train
from wsn_cs.node.mailbox import UNUSABLE
from wsn_cs.node.messages import NO_VALUES, Message
from wsn_cs.node.meter import Meter
from wsn_cs.node.wire import Codec, Reassembly, WireError
from wsn_cs.scenario import hardware
from wsn_cs.types import Indices, Mask


@dataclass(eq=False)
class _Transfer:
    """One message on its way out of one sender."""

    message: Message
    links: Sequence[Link]
    unicast: bool
    sizes: Indices
    # What the chunks decode to, or the cause for which a receiver refuses them.
    decoded: Reassembly | str
    done: Callable[[], None]
    # The chunks that each receiver has, until its copy is handed over or dropped.
    waiting: dict[Link, Mask]
    causes: dict[Link, str] = field(default_factory=dict)
    repairs: int = 0
    wanted: set[int] = field(default_factory=set)


class FrameRadio:
    def __init__(
        self,
        air: Air,
        meters: list[Meter],
        codec: Codec,
        delivery: Delivery,
        mac: Mac,
        spec: hardware.FrameRadio,
        repair_window: int,
    ) -> None:
        self._air = air
        self._meters = meters
        self._codec = codec
        self._delivery = delivery
        self._mac = mac
        self._spec = spec
        self._repair_window = repair_window
        self._transfers: list[list[_Transfer]] = [[] for _ in air.sent]

    def send(
        self, message: Message, links: Sequence[Link], unicast: bool, done: Callable[[], None]
    ) -> bool:
        """One transmission. It always takes time, and calls `done` when it is over."""
        chunks = self._codec.split(message, frames.MAX_PAYLOAD)
        sizes = list(map(len, chunks))
        sender, encoded = links[0].sender, sum(sizes)
        self._meters[sender].count_message(message.kind, self._codec.payload(message), encoded)
        for link in links:
            link.traffic.addressed += 1
            link.traffic.addressed_bytes += encoded
        decoded: Reassembly | str
        try:
            decoded = self._codec.join(chunks)  # once; each receiver keeps only what reached it
        except WireError as error:
            decoded = error.cause
        waiting = {link: np.zeros(len(chunks), bool) for link in links}
        transfer = _Transfer(message, links, unicast, np.array(sizes), decoded, done, waiting)
        self._transfers[sender].append(transfer)
        self._send_pass(transfer, np.arange(len(chunks)))
        return True

    def abort(self, node: int) -> None:
        self._mac.abort(node)
        for transfer in self._transfers[node]:
            for link in transfer.waiting:
                link.drop("sender_down", transfer.message)
        self._transfers[node] = []

    def in_flight(self) -> Counter[Link]:
        sending = (link for own in self._transfers for transfer in own for link in transfer.waiting)
        return self._delivery.in_flight() + Counter(sending)

    def _send_pass(self, transfer: _Transfer, chunks: Indices) -> None:
        links, sizes = transfer.links, transfer.sizes[chunks].tolist()
        role = "repair" if transfer.repairs else "first"
        done = partial(self._after_pass, transfer, chunks)
        self._mac.send(
            Train(
                links[0].sender, links, sizes, transfer.unicast, role, transfer.message.kind, done
            )
        )

    def _after_pass(self, transfer: _Transfer, chunks: Indices, train: Train) -> None:
        for link, arrived, cause in zip(train.links, train.arrived, train.causes, strict=True):
            if link in transfer.waiting:
                transfer.waiting[link][chunks[arrived]] = True
                transfer.causes[link] = cause
        whole = [link for link, have in transfer.waiting.items() if have.all()]
        self._hand_over(transfer, whole, None)
        last_pass = transfer.repairs >= self._spec.repair or len(transfer.sizes) == 1
        if last_pass or self._divisible(transfer):
            self._finish(transfer)
        elif not transfer.unicast:
            self._ask_for_repair(transfer)
        elif train.acknowledged.all() or not (transfer.repairs or train.acknowledged.any()):
            self._finish(transfer)  # nothing is missing, or nobody seems to be there
        else:
            transfer.repairs += 1
            self._send_pass(transfer, chunks[~train.acknowledged])

    def _divisible(self, transfer: _Transfer) -> bool:
        return self._spec.partial and transfer.message.divisible

    def _ask_for_repair(self, transfer: _Transfer) -> None:
        """Receivers with gaps send a bitmap of them. The sender waits a fixed time for these."""
        air, sizes = self._air, frames.request_sizes(len(transfer.sizes))
        for link, have in transfer.waiting.items():
            back = air.links.get((link.receiver, link.sender))
            if back and have.any() and air.radio_on[link.receiver]:
                done = partial(self._take_request, transfer.wanted, np.flatnonzero(~have).tolist())
                self._mac.send(
                    Train(back.sender, [back], sizes, True, "control", transfer.message.kind, done)
                )
        air.clock.later(self._repair_window, self._repair, transfer)

    @staticmethod
    def _take_request(wanted: set[int], missing: list[int], train: Train) -> None:
        if train.arrived[0].all():
            wanted.update(missing)

    def _repair(self, transfer: _Transfer) -> None:
        if transfer not in self._transfers[transfer.links[0].sender]:
            return  # aborted
        if not transfer.wanted:
            self._finish(transfer)
            return
        chunks, transfer.wanted = np.array(sorted(transfer.wanted)), set()
        transfer.repairs += 1
        self._send_pass(transfer, chunks)

    def _finish(self, transfer: _Transfer) -> None:
        for link, have in list(transfer.waiting.items()):
            if not have.any():
                cause = transfer.causes[link]
                off = self._air.off_causes[link.receiver]
                link.drop(off if cause == "receiver_off" else cause, transfer.message)
            elif self._divisible(transfer):
                self._hand_over(transfer, [link], have)
            else:
                header = replace(transfer.message, values=NO_VALUES, note=b"", data=b"")
                self._delivery.dispatch([link], header, UNUSABLE)
        self._transfers[transfer.links[0].sender].remove(transfer)
        transfer.done()

    def _hand_over(self, transfer: _Transfer, links: list[Link], part: Mask | None) -> None:
        decoded = transfer.decoded
        for link in links:
            del transfer.waiting[link]
            if isinstance(decoded, str):
                link.drop(decoded, transfer.message)
        if links and not isinstance(decoded, str):
            message = decoded.message if part is None else decoded.keeping(part)
            self._delivery.dispatch(links, message, int(transfer.sizes.sum()))
