"""The processes of the udp engine. Each ends when its pipe closes, so none outlives the parent."""

import queue
import subprocess
import sys
import threading
from contextlib import suppress
from typing import Any

from wsn_cs.engines.udp.journal import pack, unpacker
from wsn_cs.errors import InputError
from wsn_cs.forking import cores, python_environment

_MOST_PROCESSES = 8
_BACKLOG = 16  # queued messages; more would let the nodes run far ahead of the observer


class Processes:
    """Node k runs in process `k % count`."""

    def __init__(self, nodes: int) -> None:
        self.count = min(nodes, max(2, cores()), _MOST_PROCESSES)
        self._inbox: queue.Queue[dict[str, Any]] = queue.Queue(_BACKLOG)
        self._children: list[subprocess.Popen[bytes]] = []
        self._orders: list[queue.SimpleQueue[bytes | None]] = []
        self._threads: list[threading.Thread] = []

    def __enter__(self) -> "Processes":
        for _ in range(self.count):
            child = subprocess.Popen(
                [sys.executable, "-P", "-m", "wsn_cs.engines.udp.worker"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=python_environment(OPENBLAS_NUM_THREADS="1"),
                start_new_session=True,  # Ctrl-C is for the parent, which then ends the run
            )
            self._children.append(child)
            self._orders.append(queue.SimpleQueue())
            for job, argument in ((self._listen, ()), (self._write, (self._orders[-1],))):
                self._threads.append(
                    threading.Thread(target=job, args=(child, *argument), daemon=True)
                )
                self._threads[-1].start()
        return self

    def __exit__(self, *_: object) -> None:
        for child, orders in zip(self._children, self._orders, strict=True):
            child.kill()
            child.wait()
            orders.put(None)
        while any(thread.is_alive() for thread in self._threads):
            with suppress(queue.Empty):
                self._inbox.get(timeout=0.01)

    def order(self, index: int, order: dict[str, Any]) -> None:
        self._orders[index % self.count].put(pack(order))

    def order_all(self, order: dict[str, Any]) -> None:
        for index in range(self.count):
            self.order(index, order)

    def receive(self, seconds: float) -> dict[str, Any] | None:
        """The next message from any process, or None after `seconds`.

        `{"gone": True}` means that a process has ended. A process's InputError is raised here.
        """
        try:
            message = self._inbox.get(timeout=seconds)
        except queue.Empty:
            return None
        if "error" in message:
            raise InputError(message["error"])
        return message

    def _listen(self, child: "subprocess.Popen[bytes]") -> None:
        assert child.stdout
        with child.stdout as stream:
            for message in unpacker(stream.raw):  # type: ignore[attr-defined]
                self._inbox.put(message)
        self._inbox.put({"gone": True})

    def _write(self, child: "subprocess.Popen[bytes]", orders: "queue.SimpleQueue[Any]") -> None:
        assert child.stdin
        with suppress(OSError), child.stdin as stream:
            while (data := orders.get()) is not None:
                stream.write(data)
                stream.flush()
