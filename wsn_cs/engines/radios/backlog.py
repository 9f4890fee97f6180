"""The messages that one node has handed to its 802.15.4 radio, and which of them may begin."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from wsn_cs.network.links import Link
from wsn_cs.node.messages import Message
from wsn_cs.node.wire import Reassembly


@dataclass(eq=False, slots=True)
class Transfer:
    """One message on its way out of one sender."""

    message: Message
    links: Sequence[Link]
    unicast: bool
    chunks: list[bytes]
    sizes: bytes
    # What the chunks decode to, or the cause for which a receiver refuses them.
    decoded: Reassembly | str
    done: Callable[[], None]
    # The links on which the message has been handed over or dropped.
    settled: list[Link]
    # The number of its queue in the compiled radio.
    queue: int

    def unsettled(self) -> list[Link]:
        return [link for link in self.links if link not in self.settled]


class Backlog:
    """Each queue sends one message at a time, in order.

    So that every neighbour also gets its messages in order, a broadcast waits for all that came
    before it, and holds up all that come after it.
    """

    def __init__(self, limit: int | None) -> None:
        """`limit` is the most messages for one neighbour, and the most broadcasts."""
        self.sending: dict[int, Transfer] = {}
        self._waiting: deque[Transfer] = deque()
        self._limit = limit
        self._counts: defaultdict[Link | None, int] = defaultdict(int)

    def __iter__(self) -> Iterator[Transfer]:
        return iter((*self.sending.values(), *self._waiting))

    def add(self, transfer: Transfer) -> bool:
        """Returns whether there was room for it."""
        if self._limit is not None:
            if self._counts[_addressee(transfer)] == self._limit:
                return False
            self._counts[_addressee(transfer)] += 1
        self._waiting.append(transfer)
        return True

    def finish(self, queue: int) -> None:
        transfer = self.sending.pop(queue)
        if self._limit is not None:
            self._counts[_addressee(transfer)] -= 1

    def begin(self, side_by_side: bool) -> list[Transfer]:
        """Those that may begin now. `side_by_side`: each neighbour has a queue of its own."""
        sending, waiting, begun = self.sending, self._waiting, []
        if waiting and not sending:
            begun.append(first := waiting.popleft())
            sending[first.queue] = first
        if side_by_side and waiting and next(iter(sending.values())).unicast:
            for transfer in list(waiting):
                if not transfer.unicast:
                    break
                if sending.setdefault(transfer.queue, transfer) is transfer:
                    waiting.remove(transfer)
                    begun.append(transfer)
        return begun

    def clear(self) -> None:
        for part in (self.sending, self._waiting, self._counts):
            part.clear()


def _addressee(transfer: Transfer) -> Link | None:
    return transfer.links[0] if transfer.unicast else None
