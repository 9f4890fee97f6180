"""The udp engine: it starts the nodes' processes, orders the faults, and observes."""

import time
from dataclasses import astuple, replace
from typing import Any

from wsn_cs.algorithms.plugins import own_code
from wsn_cs.engines.udp.bundles.provisioning import LOOPBACK, make_bundles
from wsn_cs.engines.udp.journal import as_entry
from wsn_cs.engines.udp.orders import pack_bundle, pack_model
from wsn_cs.engines.udp.processes import Processes
from wsn_cs.engines.udp.remote import RemoteActor, RemoteEngine
from wsn_cs.errors import InputError
from wsn_cs.units import TICKS_PER_SECOND

_POLL_SECONDS = 0.1
_START_SECONDS, _END_SECONDS = 300.0, 20.0


class UdpEngine(RemoteEngine):
    def _run(self) -> None:
        self._processes = Processes(len(self.actors))
        self._ordered: dict[int, dict[str, Any]] = {}
        self._faults_ordered = -1
        self._gone = 0
        with self._processes:
            if self._set_up():
                self._origin = time.monotonic_ns()
                self._start()
                self._observe()
                self._collect_last_entries()

    def end_if_over(self) -> None:
        """This is called after every fault and epoch, so those are passed to the nodes here."""
        if self._faults_ordered != len(self.injector.log):
            self._faults_ordered = len(self.injector.log)
            wanted = {actor.number: self._orders_for(actor) for actor in self.actors}
            changed = {k: orders for k, orders in wanted.items() if orders != self._ordered.get(k)}
            self._ordered, fault_round = wanted, self.injector.next_round - self._rounds_before
            order = {"do": "follow", "origin": self._origin, "fault_round": fault_round}
            self._processes.order_all(order | {"nodes": changed})
        super().end_if_over()

    def halt_nodes(self) -> None:
        """The nodes' last entries of the epoch come before their processes' answers."""
        self._order_and_await("halt")
        super().halt_nodes()

    def begin_epoch(self, number: int, rounds_before: int) -> None:
        self._order_and_await("expect")
        self._faults_ordered = -1
        super().begin_epoch(number, rounds_before)

    def _order_and_await(self, order: str) -> None:
        self._processes.order_all({"do": order})
        awaited, until = self._processes.count, time.monotonic() + _END_SECONDS
        while awaited and not self.ending:
            if message := self._next_message(_POLL_SECONDS):
                awaited -= "done" in message
                if "done" not in message:
                    self.take_in(replace(as_entry(message), event="halt"))
            elif time.monotonic() > until:
                self._end("broken")

    def _orders_for(self, actor: RemoteActor) -> dict[str, Any]:
        links = actor.links
        return {
            "up": actor.state != "down",
            "boots": actor.boots,
            "returning": actor.returning,
            "epoch": actor.epoch,
            "between_epochs": actor.between_epochs,
            "extra_delay": actor.extra_delay,
            "measurements": actor.rows.measurements.astype(float).tobytes(),
            "impairments": {k: list(map(astuple, link.impairments)) for k, link in links.items()},
        }

    def _set_up(self) -> bool:
        """Each node gets its bundle and a free port, and meets its neighbours."""
        plan, processes, size = self.plan, self._processes, len(self.actors)
        self._share_own_code()
        models, ratio_tx = plan.layout.links, plan.layout.topology.ratio_tx
        for node, bundle in enumerate(make_bundles(plan, [(LOOPBACK, 0)] * size)):
            wiring = plan.wirings[node]
            incoming = {
                k: replace(
                    models[k, node], packet_delivery=ratio_tx * models[k, node].packet_delivery
                )
                for k in wiring.sources
            }
            rates = {k: models[node, k].bitrate for k in wiring.targets}
            order = {
                "do": "host",
                "bundle": pack_bundle(bundle),
                "links": {k: pack_model(model) for k, model in incoming.items()},
                "bitrates": {k: rate for k, rate in rates.items() if rate},
                "has_epochs": plan.layout.epochs > 1,
                "has_target": self.observer.has_target,
            }
            processes.order(node, order)
        ports = {answer["node"]: answer["port"] for answer in self._answers(size)}
        if not self.ending:
            processes.order_all(
                {"do": "meet", "addresses": [(LOOPBACK, ports[k]) for k in range(size)]}
            )
            self._answers(processes.count)
        return not self.ending

    def _share_own_code(self) -> None:
        algorithm = self.plan.scenario.algorithm
        own = own_code(algorithm.name, algorithm.options)
        for plugin in own.plugins:
            self._processes.order_all({"do": "plug", **plugin._asdict()})
        for name, code in own.algorithms.items():
            self._processes.order_all({"do": "import", **_importable(name, code)})
        for name, denoiser in own.denoisers.items():
            self._processes.order_all({"do": "denoise", **_importable(name, denoiser.function)})

    def _answers(self, count: int) -> list[dict[str, Any]]:
        answers: list[dict[str, Any]] = []
        until = time.monotonic() + _START_SECONDS
        while len(answers) < count and not self.ending:
            if answer := self._next_message(_POLL_SECONDS):
                answers.append(answer)
            elif time.monotonic() > until:
                self._end("broken")
        return answers

    def _next_message(self, seconds: float) -> dict[str, Any] | None:
        message = self._processes.receive(seconds)
        if self._interrupted:
            self._end("interrupted")
        if message and "gone" in message:
            self._gone += 1
            self._end("broken")
            return None
        return message

    def _observe(self) -> None:
        while not self.ending:
            next_timer = (self.clock.environment.peek() - self._now()) / TICKS_PER_SECOND
            message = self._next_message(min(max(next_timer, 0), _POLL_SECONDS))
            epoch = self.actors[0].epoch
            self.clock.advance_to(self._now())
            if message and epoch == self.actors[0].epoch:  # or its node's halt has outdated it
                self.take_in(as_entry(message))

    def _now(self) -> int:
        return time.monotonic_ns() - self._origin

    def _collect_last_entries(self) -> None:
        self._processes.order_all({"do": "end"})
        until = time.monotonic() + _END_SECONDS
        while self._gone < self._processes.count and time.monotonic() < until:
            if (message := self._next_message(_POLL_SECONDS)) and "done" not in message:
                self.take_in(as_entry(message))


def _importable(name: str, code: Any) -> dict[str, str]:
    module, inner = getattr(code, "__module__", "__main__"), getattr(code, "__qualname__", "<")
    if module == "__main__" or "<" in inner:
        raise InputError(f"the udp engine's processes must import '{name}'; define it in a module")
    return {"name": name, "place": f"{module}:{inner}"}
