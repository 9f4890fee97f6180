"""Listens to a run's trace, and keeps what the replay shows. It changes nothing in the run."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wsn_cs.engines.engine import Engine
from wsn_cs.network.radio.radio_time import Stopwatch
from wsn_cs.planning.trees import commissioned_parents
from wsn_cs.report.replay.estimates import Estimates
from wsn_cs.report.replay.frames import DELIVERED, IGNORED, LOST, Frame, Frames
from wsn_cs.report.replay.story import GAVE_UP, RUNNING, Story
from wsn_cs.report.replay.tracks import Changes, Event, Journal
from wsn_cs.report.replay.words import fault_in_words
from wsn_cs.report.wording import shortened
from wsn_cs.types import Vector
from wsn_cs.units import TICKS_PER_SECOND

# Drops of messages that their receiver did not wait for.
_IGNORED = frozenset(("receiver_stopped", "not_listening", "stale", "early", "duplicate"))
_MOST_CHANGES, _MOST_CUT_LINKS, _MOST_TEXT_BYTES = 20_000, 5000, 1_200_000
_MOST_STATES, _LONGEST_STATE, _LONGEST_TEXT, _MOST_NAMED = 40, 24, 200, 20
_QUIET_FRAMES = 4  # after so many with no event, any new estimate gets a picture
_POWER_IN_WORDS = {
    "exhausted": "ran its battery empty",
    "scanning": "began to look for the network",
}


class Recorder:
    def watch(self, engine: Engine) -> None:
        self.plan, self._engine = engine.plan, engine
        self.ids = engine.plan.layout.topology.ids
        size, parents = len(self.ids), commissioned_parents(engine.plan.commissioning.roles)
        self.frames, self.estimates = Frames(size, self.radio_seconds), Estimates(engine)
        self.story, self.journal = Story(parents, self._totals), Journal(_MOST_TEXT_BYTES)
        self.power, self.states = (Changes[str](_MOST_CHANGES, size) for _ in range(2))
        self.parents = Changes[int | None](_MOST_CHANGES, size)
        # The links that a fault has cut, each with its row in `cuts`.
        self.cut_links: dict[tuple[int, int], int] = {}
        self.cuts = Changes[bool](_MOST_CHANGES, _MOST_CUT_LINKS)
        for node, parent in enumerate(parents):
            self.parents.add(0.0, node, parent)
        self._numbers = {name: number for number, name in enumerate(self.ids)}
        self._radios = [Stopwatch() for _ in self.ids]
        self._silent = [frozenset[int]()] * size
        self._state_names = {RUNNING}
        self._round = self._rounds_before = 0
        # The clock of a real-time engine goes on after the run has ended.
        self._tick = 0

    def take(self, entry: Mapping[str, Any]) -> None:
        event, time, numbers = entry["event"], entry["sim_time_s"], self._numbers
        frame = self._frame_at(time)
        if event == "send":
            frame.sent[numbers[entry["sender"]]] += 1
        elif event == "deliver" or event == "drop":
            fate = (
                DELIVERED if event == "deliver" else IGNORED if entry["cause"] in _IGNORED else LOST
            )
            frame.count((numbers[entry["sender"]], numbers[entry["receiver"]]), fate)
        elif event == "epoch":
            self._rounds_before = self._round
            self.estimates.begin_epoch(time, entry["epoch"])
            self.journal.add(Event(time, None, f"epoch {entry['epoch']} began"))
        elif event.startswith("fault"):
            self._take_fault(time, entry)
        else:
            self._take_from_node(time, numbers[entry["node"]], entry)

    def estimate_shown(self, node: int) -> None:
        actor, time = self._engine.actors[node], self._engine.clock.now / TICKS_PER_SECOND
        self._round = max(self._round, self._rounds_before + actor.last_round)
        if self.estimates.is_new(node):
            self._frame_at(time)
            self.estimates.take(time, node)
        if (silent := actor.node.silent) != (before := self._silent[node]):
            self._silent[node] = silent
            self._frame_at(time)
            for text, peers in (
                (GAVE_UP + " node {}", silent - before),
                ("heard node {} again", before - silent),
            ):
                for peer in sorted(peers):
                    self._log(Event(time, node, text.format(self.ids[peer]), (peer,)))

    def close(self, time: float) -> None:
        """The run ended at this time."""
        self._frame_at(max(time, self._tick / TICKS_PER_SECOND))
        self.estimates.sample(at_any_news=True)
        self.frames.close()
        self.story.close()

    def radio_seconds(self) -> Vector:
        """For how long each radio has been on. Without a mote, it is on while its node is awake."""
        now = self._tick
        ticks = [
            sum(meter.energy.radio.times(now)) if meter.energy else watch.read(now)
            for meter, watch in zip(self._engine.meters, self._radios, strict=True)
        ]
        return np.array([count / TICKS_PER_SECOND for count in ticks])

    def _frame_at(self, time: float) -> Frame:
        frames, self._tick = self.frames, round(time * TICKS_PER_SECOND)
        if frames.is_over(time) and frames.all:
            self.estimates.sample(time - frames.all[-1].last > _QUIET_FRAMES * frames.length)
        return frames.at(time)

    def _totals(self) -> Vector:
        meters, now = self._engine.meters, self._tick
        sent = sum(kind.encoded for meter in meters for kind in meter.sent.values())
        joules = sum(sum(meter.joules(now).values()) for meter in meters)
        return np.array([now / TICKS_PER_SECOND, self._round, sent, joules])

    def _take_from_node(self, time: float, node: int, entry: Mapping[str, Any]) -> None:
        event = entry["event"]
        if event == "log":
            named = tuple(self._numbers[name] for name in entry["nodes"][:_MOST_NAMED])
            self._log(Event(time, node, entry["text"], named))
        elif event == "radio":
            self._radios[node].set(self._tick, entry["on"])
        elif event == "parent":
            parent = None if entry["parent"] is None else self._numbers[entry["parent"]]
            self.parents.add(time, node, parent)
            self.story.parent(time, node, parent)
        elif event == "state":
            state = shortened(entry["state"], _LONGEST_STATE)
            if len(self._state_names) < _MOST_STATES:
                self._state_names.add(state)
            state = state if state in self._state_names else "other"
            self.states.add(time, node, state)
            self.story.state(time, node, state)
        elif event == "power":
            self._take_power(time, node, entry["state"])

    def _take_power(self, time: float, node: int, state: str) -> None:
        self._radios[node].set(self._tick, state == RUNNING)
        self.power.add(time, node, state)
        self.story.power(time, node, state)
        if state == RUNNING:
            self.states.add(time, node, state)
            self._silent[node] = self._engine.actors[node].node.silent
            self.estimates.take(time, node)
        if text := _POWER_IN_WORDS.get(state):
            self.journal.add(Event(time, node, text, is_key=True))

    def _take_fault(self, time: float, entry: Mapping[str, Any]) -> None:
        fault = self.plan.faults[entry["fault"]]
        text = fault_in_words(fault.spec, starts=entry["event"] == "fault_start")
        self.journal.add(Event(time, fault.node, shortened(text, _LONGEST_TEXT), is_key=True))
        if fault.node is None:
            for edge, link in self._engine.medium.links.items():
                is_cut = not link.works and link.model.message_loss < 1
                if is_cut and len(self.cut_links) < _MOST_CUT_LINKS:
                    self.cut_links.setdefault(edge, len(self.cut_links))
                if edge in self.cut_links:
                    self.cuts.add(time, self.cut_links[edge], is_cut)

    def _log(self, event: Event) -> None:
        pattern = event.text[:_LONGEST_TEXT]
        for node in event.named:
            pattern = pattern.replace(f" {self.ids[node]}", " ")
        if len(event.text) > _LONGEST_TEXT or not event.text.isprintable():
            event = event._replace(text=shortened(event.text[: _LONGEST_TEXT + 1], _LONGEST_TEXT))
        self.journal.add(event._replace(is_key=self.story.is_told_by(event)), pattern)
