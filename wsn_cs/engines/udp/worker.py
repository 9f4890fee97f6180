"""A process of the udp engine. It runs some of the nodes, and ends as soon as its parent does.

Orders come on standard input, and entries leave on standard output.
"""

import asyncio
import os
import sys
import threading
import traceback
from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any

import numpy as np

from wsn_cs.algorithms.lookup import register_algorithm
from wsn_cs.algorithms.plugins import Plugin, run_plugin
from wsn_cs.engines.engine import STRANDED_ROUNDS
from wsn_cs.engines.udp.endpoint import run_with_sockets
from wsn_cs.engines.udp.journal import pack, unpacker
from wsn_cs.engines.udp.orders import unpack_bundle, unpack_model
from wsn_cs.engines.udp.station import Station
from wsn_cs.errors import InputError
from wsn_cs.network.links import Impairment
from wsn_cs.solving.priors.own import register_denoiser
from wsn_cs.units import ticks

_POLL_SECONDS, _SECONDS_TO_DRAIN = 0.05, 0.005
# Before a round with a fault, a node pauses this long so that the parent can order the fault.
_PAUSE_FOR_FAULT = ticks(0.02)


class _ManagedStation(Station):
    fault_round: float  # the next round with a fault, or infinity
    has_epochs: bool

    def begin_round(self, round_number: int) -> int | None:
        pause = super().begin_round(round_number)
        due = self.fault_round <= round_number
        if due or self.rounds_cut_off % STRANDED_ROUNDS == 0 < self.rounds_cut_off:
            self.report("begin_round")
        return (pause or 0) + _PAUSE_FOR_FAULT if due and not self.cut_off else pause

    def apply_orders(self, orders: dict[str, Any]) -> None:
        self.extra_delay = orders["extra_delay"]
        self.rows.set_measurements(np.frombuffer(orders["measurements"]))
        for sender, link in self.links.items():
            for impairment in list(link.impairments):
                link.mend(impairment)
            for fields in orders["impairments"].get(sender, ()):
                link.impair(Impairment(*fields))
        is_new, self.between_epochs = orders["epoch"] != self.epoch, orders["between_epochs"]
        if self.state == "stopped" and not self.has_epochs:
            return
        if (orders["boots"] != self.boots and self.boots) or not orders["up"]:
            self.crash()
        if orders["boots"] != self.boots and orders["up"]:
            self.boots, self.between_epochs = orders["boots"], self.between_epochs or is_new
            self.boot(orders["returning"])
        if is_new:
            self.begin_epoch(orders["epoch"])


class _Worker:
    def __init__(self, send_to_parent: Callable[[object], None]) -> None:
        self._send_to_parent = send_to_parent
        self._stations: dict[int, _ManagedStation] = {}

    async def serve(self, orders: "asyncio.Queue[dict[str, Any]]") -> None:
        while (order := await orders.get())["do"] != "end":
            if order["do"] == "plug":
                run_plugin(Plugin(order["path"], order["source"]))
            elif order["do"] == "import":
                register_algorithm(order["name"], resolve_name(order["place"]))
            elif order["do"] == "denoise":
                register_denoiser(order["name"], resolve_name(order["place"]))
            elif order["do"] == "host":
                await self._host(order)
            elif order["do"] == "meet":
                await self._meet(order["addresses"])
            elif order["do"] == "halt":
                self._halt()
            elif order["do"] == "expect":
                await self._expect()
            else:
                self._follow(order)
        for station in self._stations.values():
            station.freeze()
        for station in self._stations.values():
            station.report("last")

    async def _host(self, order: dict[str, Any]) -> None:
        models = {sender: unpack_model(model) for sender, model in order["links"].items()}
        station = _ManagedStation(unpack_bundle(order["bundle"]), self._send_to_parent, models)
        station.bitrates, station.reports_every_round = order["bitrates"], order["has_target"]
        station.has_epochs = order["has_epochs"]
        self._stations[station.number] = station
        try:
            port = await station.endpoint.bind(*station.config.address)
        except OSError as error:
            reason = f"cannot open a socket for each node: {error.strerror}; use `engine: simpy`"
            raise InputError(reason) from None
        self._send_to_parent({"node": station.number, "port": port})

    async def _meet(self, addresses: list[list[Any]]) -> None:
        endpoints = [station.endpoint for station in self._stations.values()]
        places = {node: (host, port) for node, (host, port) in enumerate(addresses)}
        for endpoint in endpoints:
            endpoint.address_peers(places)
        while strangers := [e for e in endpoints if None in e.readiness_of_peers.values()]:
            for endpoint in strangers:
                endpoint.greet(
                    k for k, known in endpoint.readiness_of_peers.items() if known is None
                )
            await asyncio.sleep(_POLL_SECONDS)
        self._send_to_parent({"ready": True})

    def _halt(self) -> None:
        for station in self._stations.values():
            station.halt()
            station.report("halt")
        self._send_to_parent({"done": True})

    async def _expect(self) -> None:
        """All nodes have halted. After their last datagrams, any other is the next epoch's."""
        await asyncio.sleep(_SECONDS_TO_DRAIN)
        for station in self._stations.values():
            station.expect_epoch()
        self._send_to_parent({"done": True})

    def _follow(self, order: dict[str, Any]) -> None:
        for number, station in self._stations.items():
            station.clock.origin, station.fault_round = order["origin"], order["fault_round"]
            if number in order["nodes"]:
                station.apply_orders(order["nodes"][number])


async def _main(send_to_parent: Callable[[object], None]) -> None:
    loop = asyncio.get_running_loop()
    orders: asyncio.Queue[dict[str, Any]] = asyncio.Queue()

    def listen() -> None:
        try:
            for order in unpacker(open(0, "rb", buffering=0)):  # noqa: SIM115
                loop.call_soon_threadsafe(orders.put_nowait, order)
        finally:
            os._exit(0)  # the parent has gone, however that came about

    def fail(_: object, context: dict[str, Any]) -> None:
        error = context.get("exception") or RuntimeError(context["message"])
        if isinstance(error, InputError):
            send_to_parent({"error": str(error)})
        else:
            traceback.print_exception(error)
        os._exit(1)

    threading.Thread(target=listen, daemon=True).start()
    loop.set_exception_handler(fail)
    try:
        await _Worker(send_to_parent).serve(orders)
    except Exception as error:
        fail(loop, {"exception": error})
    os._exit(0)


def main() -> None:
    entries = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what an algorithm prints must not get among the entries
    sys.stdout = sys.stderr

    def send_to_parent(message: object) -> None:
        try:
            entries.write(pack(message))
            entries.flush()
        except OSError:
            os._exit(0)

    run_with_sockets(_main(send_to_parent))


if __name__ == "__main__":
    main()
