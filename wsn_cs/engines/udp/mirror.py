"""An emulation whose nodes run elsewhere. Their records bring its actors and ledger up to date.

So the observer, the faults and the result files are those of every other engine.
"""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import fields
from typing import TypeVar

import numpy as np

from wsn_cs.engines.actor import Actor
from wsn_cs.engines.emulation import Emulation
from wsn_cs.engines.observer import CurvePoint
from wsn_cs.engines.simpy_engine import SimpyEngine
from wsn_cs.engines.udp.datagrams import REJECTIONS
from wsn_cs.engines.udp.records import Record
from wsn_cs.network.clock import Clock
from wsn_cs.network.links import Link
from wsn_cs.network.traffic import FrameTraffic, LinkTraffic, Sent
from wsn_cs.planning.plan import Plan

C = TypeVar("C", Sent, FrameTraffic, LinkTraffic)


class RemoteActor(Actor):
    """It runs nothing. `life` counts its boots, which the real node is told to follow."""

    def __init__(self, number: int, emulation: Emulation, clock: Clock) -> None:
        super().__init__(number, emulation, clock)
        self.life = 0
        self.returning = False
        # The latest record of each of its processes, the present one last.
        self.records: dict[bytes, Record] = {}
        self._alone = False

    @property
    def cut_off(self) -> bool:
        return self.state == "running" and self._alone

    def boot(self, returning: bool) -> None:
        self.life, self.returning, self._alone = self.life + 1, returning, False
        self.estimate = np.zeros(len(self.estimate))
        self._enter("running")

    def take_in(self, record: Record) -> None:
        self.records[record.boot] = record
        records = self.records.values()
        self._alone, self.rounds_cut_off = record.cut_off, record.rounds_cut_off
        self.recent_residual = record.recent_residual
        self.rounds_done = sum(one.rounds_done for one in records)
        self.rounds_without_reading = sum(one.rounds_without_reading for one in records)
        self.residual_sum = sum(one.residual_sum for one in records)
        self._earlier_peak = max(one.peak_mailbox for one in records)
        self._earlier_share = min(one.lowest_step_share for one in records)
        air = self._emulation.air
        air.sent[self.number] = [
            _sum(Sent, own) for own in zip(*(r.sent for r in records), strict=True)
        ]
        air.frames[self.number] = _sum(FrameTraffic, (one.layers for one in records))
        for text in record.warnings:
            self.warn(text)

    def stop(self, met_stop_rule: bool) -> None:
        self._finish(met_stop_rule)


class Mirror(Emulation):
    def __init__(self, plan: Plan, progress: Callable[[CurvePoint], None] | None = None) -> None:
        self.remotes: list[RemoteActor] = []
        self._in_flight: Counter[Link] = Counter()
        super().__init__(plan, progress)
        assert isinstance(self.clock, SimpyEngine)
        self.timers = self.clock

    def in_flight(self) -> Counter[Link]:
        return self._in_flight

    def take_in(self, record: Record) -> None:
        actor = self.remotes[record.node]
        actor.take_in(record)
        if self.ending or actor.state != "running" or record.life != actor.life:
            return
        estimate = np.frombuffer(record.estimate, "<f8").astype(float)
        if record.event == "begin_round":
            self.round_begins(actor, record.round)
        elif record.event != "start":
            if record.last_round > self.leading_round and not actor.cut_off:
                self.leading_round = record.last_round
            self.round_ends(actor, record.last_round, estimate)
        if record.event == "stop":
            actor.stop(record.met_stop_rule)

    def close_ledger(self) -> None:
        """Join what the two ends of each link have counted. The rest is in flight."""
        for (sender, receiver), link in self.air.links.items():
            ends = [r.outgoing.get(receiver) for r in self.remotes[sender].records.values()]
            ends += [r.incoming.get(sender) for r in self.remotes[receiver].records.values()]
            link.traffic = traffic = _sum(LinkTraffic, filter(None, ends))
            left = (
                traffic.addressed + traffic.duplicated - traffic.delivered - traffic.drops.total()
            )
            traffic.addressed -= min(left, 0)  # a killed sender's last messages
            self._in_flight[link] = max(left, 0)
        counts: Counter[str] = Counter()
        for actor in self.remotes:
            for record in actor.records.values():
                counts.update(record.datagrams)
        self.datagrams = {key: counts[key] for key in (*REJECTIONS, "messages_lost")}

    def _make_actor(self, number: int, clock: Clock) -> Actor:
        self.remotes.append(RemoteActor(number, self, clock))
        return self.remotes[-1]


def _sum(kind: type[C], parts: Iterable[C]) -> C:
    total = kind()
    for part in parts:
        for name in (field.name for field in fields(kind)):
            setattr(total, name, getattr(total, name) + getattr(part, name))
    return total
