"""Unslotted CSMA-CA, frame by frame, with collisions and hidden terminals."""

from collections import Counter, deque
from collections.abc import Generator
from dataclasses import dataclass

from wsn_cs.network import frames
from wsn_cs.network.channel import Channel, Signal
from wsn_cs.network.links import Link
from wsn_cs.network.mac import Air, Mac, Schedule, Train
from wsn_cs.network.topology import Topology

# A full frame on a free channel: the mean back-off, the frame, its acknowledgement, the spacing.
_FRAME_CYCLE = (
    frames.BACKOFF_PERIOD * (2**frames.MIN_BACKOFF_EXPONENT - 1) // 2
    + frames.CCA
    + frames.TURNAROUND
    + frames.air_time(frames.MAX_PAYLOAD)
    + frames.ACK_WAIT
    + frames.LONG_SPACING
)

# These generators yield the ticks to wait.
Process = Generator[int, None, None]


@dataclass(eq=False)
class _Progress:
    train: Train
    next_frame: int = 0


class Csma(Mac):
    collisions = True

    @staticmethod
    def schedule(topology: Topology) -> Schedule:
        """A node shares the channel with all that can disturb it."""
        rivals = Counter(edge[1] for edge in [*topology.links, *topology.interference])
        return Schedule(_FRAME_CYCLE * (1 + max(rivals.values(), default=0)))

    def __init__(self, air: Air, schedule: Schedule) -> None:
        self._air = air
        self._channel = Channel(air.audible)
        self._controls: list[deque[_Progress]] = [deque() for _ in air.audible]
        self._queues: list[deque[_Progress]] = [deque() for _ in air.audible]
        self._processes: list[Process | None] = [None] * len(air.audible)
        # A node that owes an acknowledgement sends nothing else until then.
        self._answering_until = [0] * len(air.audible)

    def send(self, train: Train) -> None:
        node = train.sender
        (self._controls if train.role == "control" else self._queues)[node].append(_Progress(train))
        if self._processes[node] is None:
            process = self._processes[node] = self._serve(node)
            self._air.clock.later(0, self._advance, (node, process))

    def abort(self, node: int) -> None:
        self._processes[node] = None
        self._controls[node].clear()
        self._queues[node].clear()

    def _advance(self, running: tuple[int, Process]) -> None:
        node, process = running
        if self._processes[node] is process and (delay := next(process, None)) is not None:
            self._air.clock.later(delay, self._advance, running)

    def _serve(self, node: int) -> Process:
        while queue := self._controls[node] or self._queues[node]:
            progress = queue[0]
            train, frame = progress.train, progress.next_frame
            yield from self._send_frame(train, frame)
            progress.next_frame += 1
            if progress.next_frame == len(train.sizes):
                queue.popleft()
                train.done(train)
            yield frames.spacing(train.sizes[frame])
        self._processes[node] = None

    def _send_frame(self, train: Train, frame: int) -> Process:
        air, node, size = self._air, train.sender, train.sizes[frame]
        for attempt in range(1 + (air.retries if train.unicast else 0)):
            if not (yield from self._contend(node)):
                for index, link in enumerate(train.links):
                    link.traffic.frames += 1
                    self._lose(train, index, "channel_busy")
                return
            yield frames.TURNAROUND
            duration = air.count_frames(train, 1, size, retry=attempt > 0)
            air.energy[node].not_idle += duration
            signal = self._channel.transmit(node, air.clock.now, duration)
            yield duration
            left, cause = air.leaves(node), None
            for index, link in enumerate(train.links):
                link.traffic.frames += 1
                if cause := self._receive(link, signal) if left else "loss":
                    self._lose(train, index, cause)
                else:
                    train.arrived[index][frame] = True
            if not train.unicast:
                return
            if cause is None and (yield from self._acknowledge(train)):
                train.acknowledged[frame] = True
                return
            yield signal.end + frames.ACK_WAIT - air.clock.now

    def _contend(self, node: int) -> Generator[int, None, bool]:
        """Back off and sense until the channel is clear. False if it never is."""
        for busy in range(1 + frames.MAX_BACKOFFS):
            exponent = min(frames.MIN_BACKOFF_EXPONENT + busy, frames.MAX_BACKOFF_EXPONENT)
            periods = int(self._air.rngs[node].random() * 2**exponent)
            yield periods * frames.BACKOFF_PERIOD + frames.CCA
            began = self._air.clock.now - frames.CCA
            if self._channel.clear_since(node, began) and self._answering_until[node] <= began:
                return True
        return False

    def _acknowledge(self, train: Train) -> Generator[int, None, bool]:
        air, receiver = self._air, train.links[0].receiver
        self._answering_until[receiver] = air.clock.now + frames.TURNAROUND + frames.ACK_TIME
        yield frames.TURNAROUND
        air.count_acks(receiver, train.kind, 1)
        air.energy[receiver].not_idle += frames.ACK_TIME
        signal = self._channel.transmit(receiver, air.clock.now, frames.ACK_TIME)
        yield frames.ACK_TIME
        back = air.links.get((receiver, train.sender))
        return bool(back and air.leaves(receiver) and self._receive(back, signal) is None)

    def _receive(self, link: Link, signal: Signal) -> str | None:
        """Why the frame was not received, if it was not."""
        air = self._air
        cause = air.fate(link, signal.start)
        if link.receiver in signal.spoiled:
            return cause if cause in ("cut", "receiver_off") else "collision"
        if cause in (None, "corrupt"):
            air.energy[link.receiver].receive += signal.end - signal.start
            air.energy[link.receiver].not_idle += signal.end - signal.start
        return cause

    @staticmethod
    def _lose(train: Train, index: int, cause: str) -> None:
        train.causes[index] = cause
        train.links[index].traffic.frame_drops[cause] += 1
