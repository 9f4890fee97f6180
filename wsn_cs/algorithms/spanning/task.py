"""What an algorithm supplies to run over the tree."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple, Protocol

from wsn_cs.algorithms.spanning.bodies import Merit
from wsn_cs.algorithms.spanning.membership import Membership
from wsn_cs.types import Vector


class BrokenOff(Exception):
    """The tree has changed under its leader, or the rounds have run out."""


class Reply(ABC):
    """One node's part in one wave."""

    # About how many pieces it will have.
    pieces: float = 1

    @abstractmethod
    def take(self, child: int, piece: bytes, last: bool) -> None: ...

    @abstractmethod
    def next_piece(self) -> tuple[bytes, bool] | None:
        """The next piece for the parent and whether it is the last, or None if none is ready."""

    def has_room_for(self, child: int, called: int) -> bool:
        """Whether a paced wave may ask this child for a piece, while `called` are still to come."""
        return True


class Answer(NamedTuple):
    # Empty if there is nothing to hand out.
    data: bytes
    merit: Merit


class Led(Protocol):
    """A `SpanningTree`, as its leader's task uses it."""

    members: Membership
    out_of_rounds: bool

    @property
    def is_as_it_was(self) -> bool: ...

    async def ask(self, question: bytes) -> Reply: ...

    async def attend(self, longest: float = ...) -> None: ...

    async def linger(self, seconds: float) -> None: ...

    async def hold(self) -> None: ...

    async def run_out(self) -> None: ...

    async def end_round(self) -> None: ...


class Task(ABC):
    # A child sends a piece only when it is asked for one, and each wake-up is a round.
    paced: ClassVar[bool] = False
    # What the node shows the observer.
    estimate: Vector | None = None
    residual: float | None = None
    # The node's membership when it last took part, from which the next epoch goes on.
    members: Membership | None = None

    def begin_epoch(self) -> None:  # noqa: B027
        """The node has new readings, and takes part again."""

    @abstractmethod
    def begin(self, question: bytes, children: Sequence[int], rows: int) -> Reply:
        """`rows` are those of the whole tree."""

    @abstractmethod
    def accept(self, answer: bytes, sure: bool) -> None:
        """`sure`: the answer is final although rows are missing."""

    async def end(self) -> None:  # noqa: B027
        """The node has left the tree for good."""

    @abstractmethod
    async def lead(self, tree: Led) -> Answer:
        """Ask questions, and return the answer.

        It is called again after `BrokenOff`, and if nodes return while the answer is not final.
        """
