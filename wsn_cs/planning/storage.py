"""What each node must store, whether that fits, and what would make it fit."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from wsn_cs.network.motes import Mote
from wsn_cs.node.messages import Kind
from wsn_cs.node.node import Wiring
from wsn_cs.planning.costs import Format, message_size
from wsn_cs.units import show_bytes

_VALUE = 8  # nodes compute in float64, whatever goes on the wire


def row_bytes(n: int, seeded: bool) -> int:
    return _VALUE if seeded else _VALUE * (n + 1)


@dataclass(frozen=True)
class Needs:
    """Bytes."""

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
class Workload:
    """The choices that decide a node's needs."""

    form: Format
    share_data: bool
    guarded: bool
    # Bytes that the stop rule and the tuner keep.
    rule_state: int
    can_seed: bool

    def needs(self, wiring: Wiring, rows: int) -> Needs:
        vector, seeded = _VALUE * self.form.n, self.form.seeded_rows
        phases = wiring.phases if self.share_data else (Kind.ESTIMATE,)
        outgoing = incoming = 0
        for kind in phases:
            size, receivers = message_size(self.form, kind).encoded, len(wiring.targets[kind])
            held = receivers if kind is Kind.GRADIENT else min(receivers, 1)
            outgoing = max(outgoing, size * held)
            incoming = max(incoming, size * len(wiring.sources[kind]))
        scratch = vector * (seeded + (Kind.GRADIENT in phases)) if rows else 0
        return Needs(
            rows=rows * row_bytes(self.form.n, seeded),
            estimates=vector * (3 if self.guarded else 2),
            buffers=outgoing + scratch + self.rule_state,
            mailbox=incoming,
        )


@dataclass(frozen=True)
class Budget:
    """A node's limits. None is no limit."""

    storage: int | None = None
    mailbox: int | None = None
    mote: Mote | None = None

    def room_for_messages(self, needs: Needs) -> float:
        """Rows go to a mote's flash as far as it reaches, and all else to its RAM."""
        room = math.inf if self.storage is None else self.storage - needs.fixed
        if self.mote:
            room = min(room, self.mote.ram - needs.fixed + min(needs.rows, self.mote.flash))
        return room

    def limit(self, needs: Needs) -> int | None:
        """All that the node could hold: its budget, or its RAM and the flash that rows fill."""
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


def how_to_fit(
    workload: Workload, wirings: Sequence[Wiring], rows: Sequence[int], budgets: Sequence[Budget]
) -> str:
    """Changes after which every node fits. Each is tried, not guessed."""
    distinct = {
        (count, budget, *map(len, wiring.sources.values()), *map(len, wiring.targets.values())): (
            wiring,
            count,
            budget,
        )
        for wiring, count, budget in zip(wirings, rows, budgets, strict=True)
    }.values()

    def fits(trial: Workload) -> bool:
        return all(budget.fits(trial.needs(wiring, count)) for wiring, count, budget in distinct)

    changes = {name: change for name, change in _CHANGES.items() if change(workload) != workload}
    if alone := [name for name, change in changes.items() if fits(change(workload))]:
        return "It fits with " + " or ".join(alone)
    least = workload
    helpful: list[str] = []
    for name, change in changes.items():
        changed = change(least)
        if any(changed.needs(w, n).total < least.needs(w, n).total for w, n, _ in distinct):
            least, helpful = changed, [*helpful, name]
        if fits(least):
            return "It fits with " + " and ".join(helpful)
    as_is, at_best = _longest(workload, fits), _longest(least, fits)
    if not at_best:
        return "No signal is short enough; give the nodes more memory, or fewer rows or neighbours"
    changed_too = f", or up to {at_best:,} with {' and '.join(helpful)}" if at_best > as_is else ""
    return f"It fits with `problem.n` up to {as_is:,}{changed_too}"


def _reformed(workload: Workload, **changes: object) -> Workload:
    return replace(workload, form=replace(workload.form, **changes))  # type: ignore[arg-type]


def _longest(workload: Workload, fits: Callable[[Workload], bool]) -> int:
    lengths = range(1, workload.form.n + 1)
    return bisect_left(lengths, True, key=lambda n: not fits(_reformed(workload, n=n)))


_CHANGES: dict[str, Callable[[Workload], Workload]] = {
    "`problem.seeded_rows: true`": lambda w: _reformed(w, seeded_rows=w.can_seed),
    "`wire.dtype: float16`": lambda w: _reformed(w, dtype="float16"),
    "`algorithm.share_data: false`": lambda w: replace(w, share_data=False),
}
