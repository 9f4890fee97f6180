"""What an engine is: a clock, and a way to hand each node its events."""

from collections.abc import Callable
from typing import Protocol

from wsn_cs.network.clock import Clock
from wsn_cs.network.links import Link
from wsn_cs.node.messages import Message

# Takes the link, the decoded message, and the bytes that it occupies.
Receive = Callable[[Link, Message, int], None]


class Engine(Protocol):
    @property
    def clock(self) -> Clock: ...

    def node_clock(self, node: int) -> Clock:
        """A clock whose actions run as that node."""

    def node_inbox(self, node: int, receive: Receive) -> Receive:
        """A function that makes `receive` run as that node."""

    def run(self, start: Callable[[], None]) -> None:
        """Call `start`, and then run until `stop` is called."""

    def stop(self) -> None: ...


def make_engine(name: str) -> Engine:
    if name == "asyncio":
        from wsn_cs.engines.asyncio_engine import AsyncioEngine

        return AsyncioEngine()
    from wsn_cs.engines.simpy_engine import SimpyEngine

    return SimpyEngine()
