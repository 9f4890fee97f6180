"""The lockstep engine: it carries the actors' state forward without sending a message.

Once a node decides to stop, the nodes no longer all do the same in each round. The actors then run
the last few rounds themselves, so that every stop rule means exactly what it does on the other
engines. They also run the round in which `stop.max_time` falls.
"""

from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import cast

from wsn_cs.algorithms.diffusion.protocol import Diffusion
from wsn_cs.engines.curve import next_recorded
from wsn_cs.engines.lockstep.limits import require_ideal
from wsn_cs.engines.lockstep.stepper import Stepper
from wsn_cs.engines.simpy_engine import SimpyEngine
from wsn_cs.planning.messages import Format, largest_message

# The last rounds whose number takes 1, 2, 3 and 5 bytes in msgpack.
_WIDTH_ENDS = (2**7 - 1, 2**8 - 1, 2**16 - 1, 2**32 - 1)
_MOST_ROUNDS_AT_ONCE = 2048  # bounds the schedule's memory, and the wait after Ctrl-C


class LockstepEngine(SimpyEngine):
    traces_messages = False
    check = staticmethod(require_ideal)

    def _start(self) -> None:
        plan = self.plan
        algorithm = cast(type[Diffusion], type(plan.commissioning.algorithm))
        self._algorithms = [algorithm() for _ in self.actors]
        for actor, own in zip(self.actors, self._algorithms, strict=True):
            own.set_up(actor.node)
            actor.state = "running"
            actor.meter.switch(0, powered=True, running=True)
        self._controls = [own.control for own in self._algorithms]
        samplers = [own.adaptation.sampler for own in self._algorithms]
        self._stepper = stepper = Stepper(plan, samplers, self.observer.divergence_limit)
        stepper.set_attraction([control.xi for control in self._controls])
        latency = next((link.model.latency for link in self.medium.links.values()), 0)
        self._round_ticks = len(plan.wirings[0].routes) * latency
        with closing(stepper):
            self._run_rounds(stepper)
        if not self.ending:
            self._set_time_limit()
            self._hand_over()

    def _run_rounds(self, stepper: Stepper) -> None:
        """Run until a node decides to stop, or no whole round is left."""
        plan, last = self.plan, self.plan.max_rounds
        if last * self._round_ticks > self._last_tick:
            last = int(self._last_tick) // self._round_ticks
        nodes_decide = bool(stepper.common.tuning or stepper.common.sparsity_rule)
        watching = plan.target and plan.scenario.stop.at_target == "continue"
        self._shown = 0
        stopping = False
        while not (self.ending or stopping or stepper.round == last):
            goal = min(next_recorded(stepper.round), last)
            if watching:
                goal = stepper.round + 1
            count = 1 if nodes_decide else min(goal - stepper.round, _MOST_ROUNDS_AT_ONCE)
            stopped_early = stepper.advance(count)
            stopping = nodes_decide and self._let_nodes_decide()
            if stopped_early or stopping or self._interrupted or stepper.round == goal:
                self._show()
                if self._interrupted:
                    self._end("interrupted")

    def _let_nodes_decide(self) -> bool:
        """Run each node's own tuning and stop rules on what its mailbox would have held."""
        stepper, controls = self._stepper, self._controls
        number, residuals = stepper.round, stepper.state.residuals.tolist()
        notes, first = [control.note for control in controls], controls[0].tuner
        estimates = stepper.estimates() if first and number % first.review_every == 0 else None
        sparsities = stepper.state.sparsity.tolist()
        for k, control in enumerate(controls):
            control.easing.watch(residuals[k], False)
            if control.rule:
                control.stopping = control.rule.met(sparsities[k])
            if control.tuner:
                heard = [(w, notes[source]) for source, w in stepper.own[k].combination_weights]
                own = None if estimates is None else estimates[k]
                control.tune(control.tuner, number, residuals[k], heard, own)
        if first:
            stepper.set_attraction([control.xi for control in controls])
        return any(control.stopping for control in controls)

    def _show(self) -> None:
        """Bring the actors, the meters and the clock up to this round, for the observer."""
        stepper, number = self._stepper, self._stepper.round
        for end in _WIDTH_ENDS:
            if (rounds := min(end, number) - self._shown) > 0:
                self._shown += rounds
                self._count_traffic(rounds, end)
        self.clock.now = number * self._round_ticks
        self.injector.leading_round = number
        recent = stepper.state.recent_residuals.tolist()
        for actor, estimate in zip(self.actors, stepper.estimates(), strict=True):
            actor.rounds_done, actor.recent_residual = number, recent[actor.number]
            actor.residual_sum = float(stepper.state.residual_sums[actor.number])
            self.round_ends(actor, number, estimate)

    def _count_traffic(self, rounds: int, width_end: int) -> None:
        form = replace(Format.of(self.plan.commissioning.deployment), last_round=width_end)
        sizes = [largest_message(form, r.kind, r.exchange) for r in self.plan.wirings[0].routes]
        largest = max(size.encoded for size in sizes)
        for actor, wiring in zip(self.actors, self.plan.wirings, strict=True):
            for route, size in zip(wiring.routes, sizes, strict=True):
                sent = actor.meter.sent[route.kind]
                count = rounds * route.transmissions(actor.setup.unicast)
                sent.messages += count
                sent.payload += count * size.payload
                sent.encoded += count * size.encoded
                sent.air += count * size.encoded
            actor.meter.mailbox_peak = largest * len(wiring.sources)
        total = rounds * sum(size.encoded for size in sizes)
        for link in self.medium.links.values():
            link.traffic.addressed += rounds * len(sizes)
            link.traffic.delivered += rounds * len(sizes)
            link.traffic.addressed_bytes += total

    def _hand_over(self) -> None:
        number = self._stepper.round
        goes_on = number < self.plan.max_rounds
        for actor, algorithm in zip(self.actors, self._algorithms, strict=True):
            if goes_on and self._stepper.common.batch:  # draw the batches that were used
                for first in range(1, number + 1, _MOST_ROUNDS_AT_ONCE):
                    count = min(_MOST_ROUNDS_AT_ONCE, number + 1 - first)
                    algorithm.adaptation.sampler.batches(first, count)
            actor.start(partial(algorithm.run, w=actor.estimate), after_round=number)
