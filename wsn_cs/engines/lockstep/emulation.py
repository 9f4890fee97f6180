"""The lockstep engine: it carries the actors' state forward without sending a message.

Once a node decides to stop, the nodes no longer move as one. The actors then take the last few
rounds themselves, so that every stop rule means exactly what it does on the other engines.
"""

from dataclasses import replace

import numpy as np

from wsn_cs.algorithms.diffusion.protocol import Diffusion
from wsn_cs.engines.emulation import Emulation
from wsn_cs.engines.host import RESIDUAL_MEMORY
from wsn_cs.engines.lockstep.stepper import Stepper
from wsn_cs.engines.observer import next_recorded
from wsn_cs.engines.simpy_engine import SimpyEngine
from wsn_cs.node.messages import ESTIMATE
from wsn_cs.planning.costs import copies, message_size

# The last rounds whose number takes 1, 2, 3 and 5 bytes in msgpack.
_WIDTH_ENDS = (2**7 - 1, 2**8 - 1, 2**16 - 1, 2**32 - 1)
_MOST_ROUNDS_AT_ONCE = 2048  # bounds the schedule's memory, and the wait after Ctrl-C


class LockstepEmulation(Emulation):
    def _start(self) -> None:
        plan, settings = self.plan, self.plan.diffusion.settings
        protocols = [a.protocol for a in self.actors if isinstance(a.protocol, Diffusion)]
        self._controls = [protocol.control for protocol in protocols]
        self._samplers = samplers = [protocol.adaptation.sampler for protocol in protocols]
        self._stepper = stepper = Stepper(
            plan, samplers, self.observer.divergence_limit, RESIDUAL_MEMORY
        )
        stepper.set_attraction([control.xi for control in self._controls])
        nodes_decide = bool(settings.tuning or settings.sparsity_rule)
        for actor in self.actors:
            actor.state = "running"
        self._shown = 0
        stopping = False
        while not (self.ending or stopping or stepper.round == settings.max_rounds):
            goal = min(next_recorded(stepper.round), settings.max_rounds)
            count = 1 if nodes_decide else min(goal - stepper.round, _MOST_ROUNDS_AT_ONCE)
            alarmed = stepper.advance(count)
            stopping = nodes_decide and self._let_nodes_decide()
            if alarmed or stopping or self._interrupted or stepper.round == goal:
                self._show()
                if self._interrupted:
                    self._end("interrupted")
        if not self.ending:
            self._hand_over(stopping)

    def _let_nodes_decide(self) -> bool:
        """Each node's own rules, fed what its mailbox would have held."""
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
                heard = [
                    (w, notes[source])
                    for source, w in self.plan.diffusion.setups[k].combination_weights
                ]
                own = None if estimates is None else estimates[k]
                control.tune(control.tuner, number, residuals[k], heard, own)
        if first:
            stepper.set_attraction([control.xi for control in controls])
        return any(control.stopping for control in controls)

    def _show(self) -> None:
        """Bring the actors, the ledger and the clock up to this round, for the observer."""
        stepper, number = self._stepper, self._stepper.round
        for end in _WIDTH_ENDS:
            if (rounds := min(end, number) - self._shown) > 0:
                self._shown += rounds
                self._count_traffic(rounds, end)
        assert isinstance(self.clock, SimpyEngine)
        latency = next((link.model.latency for link in self.air.links.values()), 0)
        self.clock.now = number * len(self.plan.diffusion.setups[0].wiring.phases) * latency
        self.leading_round = number
        recent = stepper.state.recent_residuals.tolist()
        for actor, estimate in zip(self.actors, stepper.estimates(), strict=True):
            actor.rounds_done, actor.recent_residual = number, recent[actor.number]
            actor.residual_sum = float(stepper.state.residual_sums[actor.number])
            self.round_ends(actor, number, estimate)

    def _count_traffic(self, rounds: int, width_end: int) -> None:
        form = replace(self.plan.diffusion.workload.form, last_round=width_end)
        unicast, phases = (
            self.plan.scenario.links.delivery == "unicast",
            self.plan.diffusion.setups[0].wiring.phases,
        )
        sizes = {kind: message_size(form, kind) for kind in phases}
        largest = max(size.encoded for size in sizes.values())
        for actor, setup in zip(self.actors, self.plan.diffusion.setups, strict=True):
            for kind, size in sizes.items():
                sent = self.air.sent[actor.number][kind]
                count = rounds * copies(setup.wiring, kind, unicast)
                sent.messages += count
                sent.payload += count * size.payload
                sent.encoded += count * size.encoded
                sent.air += count * size.encoded
            actor.mailbox.peak = largest * len(setup.wiring.sources[ESTIMATE])
        total = rounds * sum(size.encoded for size in sizes.values())
        for link in self.air.links.values():
            link.traffic.addressed += rounds * len(phases)
            link.traffic.delivered += rounds * len(phases)
            link.traffic.addressed_bytes += total

    def _hand_over(self, stopping: bool) -> None:
        number = self._stepper.round
        for actor in self.actors:
            if (
                stopping and self.plan.diffusion.settings.batch
            ):  # catch up with the batches that were used
                for first in np.arange(1, number + 1, _MOST_ROUNDS_AT_ONCE).tolist():
                    count = min(_MOST_ROUNDS_AT_ONCE, number + 1 - first)
                    self._samplers[actor.number].batches(first, count)
            actor.resume_after(number)
