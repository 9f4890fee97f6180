"""The real clock: each node is a task that works through its own queue."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TypeVar

from wsn_cs.engines.engine import Receive
from wsn_cs.units import TICKS_PER_SECOND

T = TypeVar("T")
Job = Callable[[], None]


class _Lane:
    """A clock whose actions go through one queue."""

    def __init__(self, engine: "AsyncioEngine") -> None:
        self.queue: asyncio.Queue[Job | None] = asyncio.Queue()
        self._engine = engine

    @property
    def now(self) -> int:
        return time.monotonic_ns() - self._engine.epoch

    def later(self, delay: int, action: Callable[[T], None], argument: T) -> None:
        job = partial(self._unless_stopped, action, argument)
        asyncio.get_running_loop().call_later(delay / TICKS_PER_SECOND, self.queue.put_nowait, job)

    async def serve(self) -> None:
        while (job := await self.queue.get()) is not None:
            job()

    def _unless_stopped(self, action: Callable[[T], None], argument: T) -> None:
        if not self._engine.stopped:
            action(argument)


class AsyncioEngine:
    def __init__(self) -> None:
        self.epoch = time.monotonic_ns()
        self.stopped = False
        self.clock = _Lane(self)
        self._nodes: dict[int, _Lane] = {}

    def node_clock(self, node: int) -> _Lane:
        return self._nodes.setdefault(node, _Lane(self))

    def node_inbox(self, node: int, receive: Receive) -> Receive:
        queue = self.node_clock(node).queue
        return lambda link, message, size: queue.put_nowait(partial(receive, link, message, size))

    def run(self, start: Callable[[], None]) -> None:
        # On a thread of its own, so that it also works under a notebook's running loop.
        with ThreadPoolExecutor(1) as pool:
            try:
                pool.submit(asyncio.run, self._main(start)).result()
            finally:
                self.stopped = True

    def stop(self) -> None:
        self.stopped = True

    async def _main(self, start: Callable[[], None]) -> None:
        lanes = [self.clock, *self._nodes.values()]
        async with asyncio.TaskGroup() as tasks:
            for lane in lanes:
                tasks.create_task(lane.serve())
            self.epoch = time.monotonic_ns()
            start()
            while not self.stopped:
                await asyncio.sleep(0.02)
            for lane in lanes:
                lane.queue.put_nowait(None)
