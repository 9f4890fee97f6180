"""Collision-free TDMA: a node sends one frame in its own slot of each superframe."""

from collections import Counter, deque
from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import eye_array

from wsn_cs.network import frames
from wsn_cs.network.mac import Air, Mac, Schedule, Train
from wsn_cs.network.topology import Topology, sparse_from
from wsn_cs.types import Indices, Mask
from wsn_cs.units import ticks

# A full frame, its acknowledgement at a fixed offset, and the spacing.
SLOT = (
    frames.air_time(frames.MAX_PAYLOAD) + frames.TURNAROUND + frames.ACK_TIME + frames.LONG_SPACING
)
# How long a node listens in a neighbour's slot before it concludes that no frame is coming.
GUARD = ticks(2.2e-3)


def colouring(topology: Topology) -> list[int]:
    """A slot for each node, shared with no node within two hops, interference included."""
    import networkx as nx

    heard = sparse_from(dict.fromkeys([*topology.links, *topology.interference], 1), topology.size)
    near = heard + heard.T + eye_array(topology.size)
    conflicts = (near @ near).tolil()
    conflicts.setdiag(0)
    slots = nx.greedy_color(nx.from_scipy_sparse_array(conflicts.tocsr()), "largest_first")
    return [slots[node] for node in range(topology.size)]


@dataclass(eq=False)
class _Job:
    """A train under way. Nothing can collide, so all its frames are drawn when it starts."""

    train: Train
    # For each slot that it takes: the frame's size, whether it is a retry, whether it was answered.
    sizes: Indices
    retry: Mask | None = None
    answered: Mask | None = None
    # The superframe of its last slot, which a control train may push back.
    last: int = 0
    drops: list[Counter[str]] = field(default_factory=list)


class Tdma(Mac):
    collisions = False

    @staticmethod
    def schedule(topology: Topology) -> Schedule:
        slots = colouring(topology)
        return Schedule(SLOT * (max(slots) + 1), GUARD, slots)

    def __init__(self, air: Air, schedule: Schedule) -> None:
        self._air = air
        self._slots = slots = schedule.slots or []
        self._superframe = schedule.frame_period
        self._queues: list[deque[Train]] = [deque() for _ in slots]
        self._current: list[_Job | None] = [None] * len(slots)
        self._controls: list[list[_Job]] = [[] for _ in slots]

    def send(self, train: Train) -> None:
        node = train.sender
        if train.role == "control":
            job = self._start(train)
            self._controls[node].append(job)
            current = self._current[node]
            if current and current.last > job.last - len(job.sizes):
                current.last += len(job.sizes)
        elif self._current[node]:
            self._queues[node].append(train)
        else:
            self._current[node] = self._start(train)

    def abort(self, node: int) -> None:
        upcoming = self._next_superframe(node)
        for job in [*self._controls[node], self._current[node]]:
            if job:
                self._charge(job, max(0, len(job.sizes) - max(0, job.last + 1 - upcoming)))
        self._current[node], self._controls[node] = None, []
        self._queues[node].clear()

    def _next_superframe(self, node: int) -> int:
        return -((self._slots[node] * SLOT - self._air.clock.now) // self._superframe)

    def _slot_start(self, node: int, superframe: int) -> int:
        return superframe * self._superframe + self._slots[node] * SLOT

    def _start(self, train: Train) -> _Job:
        node = train.sender
        first = max([self._next_superframe(node), *(job.last + 1 for job in self._controls[node])])
        start = self._slot_start(node, first)
        job = self._unicast(train, start) if train.unicast else self._broadcast(train, start)
        job.last = first + len(job.sizes) - 1
        self._air.clock.later(self._time_left(job), self._finish, job)
        return job

    def _time_left(self, job: _Job) -> int:
        return self._slot_start(job.train.sender, job.last) + SLOT - self._air.clock.now

    def _broadcast(self, train: Train, start: int) -> _Job:
        air, count = self._air, len(train.sizes)
        times = start + self._superframe * np.arange(count)
        left = air.rngs[train.sender].random(count) < air.ratio_tx if air.ratio_tx < 1 else None
        job = _Job(train, np.array(train.sizes))
        for index, link in enumerate(train.links):
            drops: Counter[str] = Counter()
            if link.impairments or not air.radio_on[link.receiver]:
                for frame, time in enumerate(times.tolist()):
                    cause = air.fate(link, time) if left is None or left[frame] else "loss"
                    train.arrived[index][frame] = cause is None
                    if cause:
                        drops[cause] += 1
                        train.causes[index] = cause
            else:
                arrived = link.packets_arriving(times)
                train.arrived[index] = arrived if left is None else arrived & left
                drops["loss"] = count - int(np.count_nonzero(train.arrived[index]))
            job.drops.append(drops)
        return job

    def _unicast(self, train: Train, start: int) -> _Job:
        air, (link,) = self._air, train.links
        back = air.links.get((link.receiver, link.sender))
        drops: Counter[str] = Counter()
        tries: list[tuple[int, bool, bool]] = []
        for frame, size in enumerate(train.sizes):
            for attempt in range(1 + air.retries):
                time = start + self._superframe * len(tries)
                cause = air.fate(link, time) if air.leaves(link.sender) else "loss"
                tries.append((size, attempt > 0, cause is None))
                if cause:
                    drops[cause] += 1
                    train.causes[0] = cause
                    continue
                train.arrived[0][frame] = True
                if back and air.leaves(link.receiver) and air.fate(back, time) is None:
                    train.acknowledged[frame] = True
                    break
        sizes, retry, answered = (np.array(column) for column in zip(*tries, strict=True))
        return _Job(train, sizes, retry, answered, drops=[drops])

    def _finish(self, job: _Job) -> None:
        node = job.train.sender
        if job in self._controls[node]:
            self._controls[node].remove(job)
        elif job is not self._current[node]:
            return  # aborted
        elif (left := self._time_left(job)) > 0:
            self._air.clock.later(left, self._finish, job)
            return
        else:
            queue = self._queues[node]
            self._current[node] = self._start(queue.popleft()) if queue else None
        self._charge(job, len(job.sizes))
        for link, drops in zip(job.train.links, job.drops, strict=True):
            link.traffic.frames += len(job.sizes)
            link.traffic.frame_drops.update(drops)
        job.train.done(job.train)

    def _charge(self, job: _Job, count: int) -> None:
        """Count the bytes and radio time of a job's first `count` slots."""
        air, train, sizes = self._air, job.train, job.sizes[:count]
        if job.retry is None or job.answered is None:
            time = air.count_frames(train, count, int(sizes.sum()), retry=False)
        else:
            again = job.retry[:count]
            time = air.count_frames(train, int((~again).sum()), int(sizes[~again].sum()), False)
            time += air.count_frames(train, int(again.sum()), int(sizes[again].sum()), True)
            air.energy[train.sender].receive += count * (frames.TURNAROUND + frames.ACK_TIME)
            air.count_acks(train.links[0].receiver, train.kind, int(job.answered[:count].sum()))
        for link in train.links:
            if air.radio_on[link.receiver]:
                air.energy[link.receiver].receive += time
                air.energy[link.receiver].not_idle += count * GUARD
