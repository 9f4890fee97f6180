"""An engine whose nodes run elsewhere. Their journal entries bring its actors up to date.

So the observer, the faults and the record are those of every other engine.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from wsn_cs.engines.actor import Actor, Supervisor
from wsn_cs.engines.simpy_engine import SimpyEngine
from wsn_cs.engines.udp.datagrams import REJECTIONS
from wsn_cs.engines.udp.journal import Entry
from wsn_cs.network.clock import Clock
from wsn_cs.network.links import Link
from wsn_cs.network.traffic import FrameTraffic, LinkTraffic, Sent, add_up
from wsn_cs.record import RunRecord


class RemoteActor(Actor):
    """Stands in for a node that runs elsewhere. It counts boots, which the real node follows."""

    def __init__(self, number: int, engine: Supervisor, clock: Clock) -> None:
        super().__init__(number, engine, clock)
        self.boots = 0
        self.returning = False
        # The latest entry from each of the node's processes, the present one last.
        self.entries: dict[bytes, Entry] = {}

    def boot(self, returning: bool) -> None:
        self.boots, self.returning, self._contact.cut_off = self.boots + 1, returning, False
        self.estimate = np.zeros(len(self.estimate))
        self.waiting.forget()
        self._enter("stopped" if self.between_epochs else "running")

    def _wake(self) -> None:
        self._contact.cut_off = False
        self.waiting.forget()
        self._enter("running")

    def take_in(self, entry: Entry) -> None:
        self.entries[entry.boot] = entry
        entries, meter = self.entries.values(), self.meter
        self._contact.cut_off, self.rounds_cut_off = entry.cut_off, entry.rounds_cut_off
        self.recent_residual, self.rows_used = entry.recent_residual, entry.rows_used
        self.fit, self.parent = entry.fit, entry.parent
        self.rounds_done = sum(one.rounds_done for one in entries)
        self.rounds_without_reading = sum(one.rounds_without_reading for one in entries)
        self.residual_sum = sum(one.residual_sum for one in entries)
        self.report_step(entry.lowest_step_share)
        meter.mailbox_peak = max(meter.mailbox_peak, entry.peak_mailbox)
        meter.frames = add_up(FrameTraffic, (one.layers for one in entries))
        meter.kind_names.update(entry.kind_names)
        for kind in entry.sent:
            meter.sent[kind] = add_up(Sent, (one.sent.get(kind, Sent()) for one in entries))
        for text in entry.warnings:
            self.warn(text)


class RemoteEngine(SimpyEngine):
    traces_messages = False
    actors: Sequence[RemoteActor]

    def take_in(self, entry: Entry) -> None:
        actor, injector = self.actors[entry.node], self.injector
        before = actor.entries.get(entry.boot)
        actor.take_in(entry)
        if actor.state != "running" or entry.boots != actor.boots:
            return
        estimate = np.frombuffer(entry.estimate, "<f8").astype(float)
        if self.ending or entry.event == "halt":
            # Not every round is reported, so a node's last entry has its newest estimate.
            if self.ending in ("out_of_time", None) and np.isfinite(estimate).all():
                actor.estimate, actor.last_round = estimate, entry.last_round
            return
        if entry.event == "wait":
            # Not every round is reported, so this may be the first sign of some.
            if not before or (before.round, before.rounds_done) != (entry.round, entry.rounds_done):
                self._stalls.see_progress()
            actor.waiting.blocked = entry.blocked
            self._stalls.see_waits(actor, entry.spells)
        elif entry.event == "begin_round":
            self.round_begins(actor, entry.round)
        elif entry.event != "start":
            reached = entry.last_round + self._rounds_before
            if reached > injector.leading_round and not actor.cut_off:
                injector.leading_round = reached
            self.round_ends(actor, entry.last_round, estimate)
        if entry.event == "stop":
            actor.finish(entry.met_stop_rule)

    def _make_actor(self, number: int) -> Actor:
        return RemoteActor(number, self, self.clock)

    def _record(self, in_flight: Counter[Link]) -> RunRecord:
        """Join what the two ends of each link have counted. Unaccounted messages are in flight."""
        for (sender, receiver), link in self.medium.links.items():
            ends = [e.outgoing.get(receiver) for e in self.actors[sender].entries.values()]
            ends += [e.incoming.get(sender) for e in self.actors[receiver].entries.values()]
            link.traffic = traffic = add_up(LinkTraffic, filter(None, ends))
            left = (
                traffic.addressed + traffic.duplicated - traffic.delivered - traffic.drops.total()
            )
            traffic.addressed -= min(left, 0)  # a killed sender's last messages
            in_flight[link] = max(left, 0)
        counts: Counter[str] = Counter()
        for actor in self.actors:
            for entry in actor.entries.values():
                counts.update(entry.datagrams)
        record = super()._record(in_flight)
        record.datagrams = {key: counts[key] for key in (*REJECTIONS, "messages_lost")}
        return record
