"""A directed link: its delay, its loss models, and the faults acting on it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wsn_cs.network.traffic import LinkTraffic
from wsn_cs.readers.sites.site import LinkTrace
from wsn_cs.scenario.hardware import Burst
from wsn_cs.units import TICKS_PER_SECOND

_FATAL = ("cut", "loss", "corrupt")  # faults that stop a link altogether if their chance is 1


@dataclass(frozen=True)
class LinkModel:
    """Times are in ticks. A packet is a frame on 802.15.4, and a message on the ideal radio."""

    latency: int
    jitter: int = 0
    bitrate: float | None = None
    message_loss: float = 0.0
    packet_delivery: float = 1.0
    burst: Burst | None = None
    # If given, it multiplies `packet_delivery` over time.
    trace: LinkTrace | None = None
    # Under a MAC that hops, these stand in for `trace` on their channels.
    channels: Mapping[int, LinkTrace] = field(default_factory=dict)

    @property
    def lossless(self) -> bool:
        return not (self.message_loss or self.burst or self.trace) and self.packet_delivery == 1

    @property
    def burst_delivery(self) -> float:
        """The long-run share of packets that are not lost to bursts."""
        return 1 - _time_bad(self.burst) * self.burst.loss if self.burst else 1.0


@dataclass(eq=False)
class Impairment:
    """A fault that acts on a link for as long as it is in `Link.impairments`."""

    verb: str  # cut, loss, duplicate, reorder or corrupt
    chance: float = 1.0
    delay: int = 0


def _time_bad(burst: Burst) -> float:
    return burst.enter / (burst.enter + burst.leave) if burst.enter else 0.0


class Link:
    def __init__(
        self,
        sender: int,
        receiver: int,
        model: LinkModel,
        make_rng: Callable[[], np.random.Generator],
    ) -> None:
        self.sender = sender
        self.receiver = receiver
        self.model = model
        self.traffic = LinkTraffic()
        self.impairments: list[Impairment] = []
        self.on_change: Callable[[Link], None] | None = None
        # The ticks after which every message arrives, or -1 if loss or delay is random. The second
        # is the same for a message whose packets have all got through, so it ignores packet loss.
        self.fixed_delay = self.fixed_delivery_delay = -1
        self._update_fixed_delays()
        # The first and last tick at which the receiver can tell that the latest message is coming.
        self.arriving = [0, 0]
        self.on_drop: Callable[[Link, str, Any], None] | None = None
        self.on_delivery: Callable[[Link, Any], None] | None = None
        self._make_rng = make_rng
        self._rng: np.random.Generator | None = None
        self.in_burst = bool(model.burst and self.rng.random() < _time_bad(model.burst))

    @property
    def rng(self) -> np.random.Generator:
        """Made on first use, as most links of most runs never draw."""
        if self._rng is None:
            self._rng = self._make_rng()
        return self._rng

    @property
    def works(self) -> bool:
        """Whether any message can get through."""
        fatal = (one.chance == 1 and one.verb in _FATAL for one in self.impairments)
        return self.model.message_loss < 1 and not any(fatal)

    def arrives(self, start: int, end: int) -> None:
        """Record that a message's first bit is sent at `start`, and its last at `end`."""
        self.arriving[0], self.arriving[1] = start, end + self.model.latency + self.model.jitter

    def began_to_arrive(self, now: int) -> int:
        """When the message that is now arriving began to, or `now` if none is arriving."""
        start, end = self.arriving
        return start if start <= now <= end else now

    def postpone(self, due: int, now: int, least: int) -> int:
        """`due`, or if that has passed while a message is arriving, the tick to check again at."""
        if due > now:
            return due
        start, end = self.arriving
        return min(now + max(least, now - start), end + 1) if start <= now <= end else due

    def impair(self, impairment: Impairment) -> None:
        self.impairments.append(impairment)
        self._update_fixed_delays()

    def mend(self, impairment: Impairment) -> None:
        self.impairments.remove(impairment)
        self._update_fixed_delays()

    def deliver(self, message: object, in_part: bool) -> None:
        self.traffic.delivered += 1
        self.traffic.partial += in_part
        if self.on_delivery:
            self.on_delivery(self, message)

    def drop(self, cause: str, message: object) -> None:
        self.traffic.drops[cause] += 1
        if self.on_drop:
            self.on_drop(self, cause, message)

    def draw_fault(self, verb: str) -> Impairment | None:
        """Draw whether a fault of this kind strikes now, and return the fault if so."""
        for impairment in self.impairments:
            if impairment.verb == verb and self.rng.random() < impairment.chance:
                return impairment
        return None

    def loses_message(self) -> bool:
        loss = self.model.message_loss
        return bool(
            (loss and self.rng.random() < loss) or (self.impairments and self.draw_fault("loss"))
        )

    def packet_fate(self, now: int) -> str | None:
        """Why a message sent now on the ideal radio does not arrive, or None if it does."""
        if self.impairments and self.draw_fault("cut"):
            return "cut"
        model = self.model
        delivery = model.packet_delivery
        if trace := model.trace:
            delivery *= trace.pdr[trace.times.searchsorted(now / TICKS_PER_SECOND, "right") - 1]
        if model.burst:
            delivery *= self._step_burst(model.burst)
        return "loss" if delivery < 1 and self.rng.random() >= delivery else None

    def delay(self) -> int:
        """Latency and jitter, and the hold-up of a reordering fault."""
        delay = self.model.latency
        if self.model.jitter:
            delay += int(self.rng.random() * self.model.jitter)
        if self.impairments and (reorder := self.draw_fault("reorder")):
            delay += int(self.rng.random() * reorder.delay)
        return delay

    def _update_fixed_delays(self) -> None:
        model = self.model
        fixed = not (model.message_loss or model.jitter or self.impairments)
        self.fixed_delivery_delay = model.latency if fixed else -1
        self.fixed_delay = self.fixed_delivery_delay if model.lossless else -1
        if self.on_change:
            self.on_change(self)

    def _step_burst(self, burst: Burst) -> float:
        draw = self.rng.random()
        self.in_burst = draw >= burst.leave if self.in_burst else draw < burst.enter
        return 1 - burst.loss if self.in_burst else 1.0
