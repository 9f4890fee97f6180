"""What each node must store, and whether that fits."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache, partial

from wsn_cs.algorithms.interface import Deployment, Role
from wsn_cs.network.motes import Mote
from wsn_cs.node.rows import row_bytes
from wsn_cs.node.setup import UNDECLARED, Wiring
from wsn_cs.planning.messages import Format, largest_message
from wsn_cs.units import show_bytes


@dataclass(frozen=True)
class Needs:
    """What one node must store, in bytes."""

    rows: int
    estimates: int
    buffers: int
    mailbox: int  # the messages of one exchange

    @property
    def fixed(self) -> int:
        return self.rows + self.estimates + self.buffers

    @property
    def total(self) -> int:
        return self.fixed + self.mailbox

    def __str__(self) -> str:
        return (
            f"{self.total:,} B: {self.rows:,} B for rows, {self.estimates:,} B for estimates, "
            f"{self.buffers:,} B for buffers and {self.mailbox:,} B for queued messages"
        )


@dataclass(frozen=True)
class Budget:
    """A node's limits. None is no limit."""

    storage: int | None = None
    mailbox: int | None = None
    mote: Mote | None = None

    def room_for_messages(self, needs: Needs) -> float:
        """The bytes left for the mailbox.

        Rows fill a mote's flash first; all else is in its RAM.
        """
        room = math.inf if self.storage is None else self.storage - needs.fixed
        if self.mote:
            room = min(room, self.mote.ram - needs.fixed + min(needs.rows, self.mote.flash))
        return room

    def limit(self, needs: Needs) -> int | None:
        """The node's capacity in bytes: its budget, or its RAM and the flash that rows fill."""
        room = self.room_for_messages(needs)
        return None if room == math.inf else int(room) + needs.fixed

    def fits(self, needs: Needs) -> bool:
        return self.room_for_messages(needs) >= needs.mailbox

    def mailbox_capacity(self, needs: Needs) -> float:
        room = self.room_for_messages(needs)
        return room if self.mailbox is None else min(room, self.mailbox)

    def __str__(self) -> str:
        limits = [] if self.storage is None else [f"its budget is {self.storage:,} B"]
        if mote := self.mote:
            ram, flash = show_bytes(mote.ram), show_bytes(mote.flash)
            limits.append(f"a {mote.name} has {ram} of RAM, and {flash} of flash for rows")
        return " and ".join(limits)


def storage_needs(
    deployment: Deployment, roles: Sequence[Role], wirings: Sequence[Wiring], nodes: Iterable[int]
) -> list[Needs]:
    """These nodes' needs. Own rows and messages are counted here; each role declares the rest."""
    form, n, seeded = Format.of(deployment), deployment.n, deployment.seeded_rows
    exchanges = {exchange.kind: exchange for exchange in roles[0].exchanges or [UNDECLARED]}

    @cache
    def size(kind: int, name: str, most: int) -> int:
        return largest_message(form, kind, exchanges[name], int(most)).encoded

    def needs_of(node: int) -> Needs:
        role, wiring, rows = roles[node], wirings[node], deployment.row_counts[node]
        own = rows * row_bytes(n, seeded, deployment.value_bytes)
        for sparse in deployment._sparse:
            own = min(own, sparse.stored_bytes(node, rows, n, deployment.value_bytes))
        outgoing = incoming = 0
        for route in wiring.routes:
            size_for = partial(size, route.kind, route.exchange.kind)
            peers = len(route.targets)
            held = peers if route.exchange.replies else min(peers, 1)
            outgoing = max(outgoing, held * size_for(role.message_bytes))
            queued = role._queued or [roles[k].message_bytes for k in route.sources]
            incoming = max(incoming, sum(map(size_for, queued)))
        seeded_row = deployment.value_bytes * n * (seeded and role.has_estimate)
        return Needs(
            rows=own + int(role.collected_bytes),
            estimates=int(role.working_bytes),
            buffers=outgoing + int(seeded_row if role.buffer_bytes is None else role.buffer_bytes),
            mailbox=incoming,
        )

    return list(map(needs_of, nodes))
