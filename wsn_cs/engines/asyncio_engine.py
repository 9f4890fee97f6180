"""The real clock: each node is a task that works through its own queue."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from types import SimpleNamespace
from typing import Any, TypeVar

from wsn_cs.engines.actor import Actor
from wsn_cs.engines.engine import Engine
from wsn_cs.units import TICKS_PER_SECOND

T = TypeVar("T")
_POLL_SECONDS = 0.02


class _QueueClock:
    """A clock whose actions go through one queue."""

    def __init__(self, engine: Engine) -> None:
        self.queue: asyncio.Queue[Callable[[], None] | None] = asyncio.Queue()
        self.epoch = time.monotonic_ns()
        self._engine = engine

    @property
    def now(self) -> int:
        return time.monotonic_ns() - self.epoch

    def later(self, delay: int, action: Callable[[T], None], argument: T) -> None:
        job = partial(self._unless_stopped, action, argument)
        asyncio.get_running_loop().call_later(delay / TICKS_PER_SECOND, self.queue.put_nowait, job)

    async def serve(self) -> None:
        while (job := await self.queue.get()) is not None:
            job()

    def _unless_stopped(self, action: Callable[[T], None], argument: T) -> None:
        if not self._engine.ending:
            action(argument)


class AsyncioEngine(Engine):
    def _make_clock(self) -> _QueueClock:
        self._clocks = [_QueueClock(self)]  # the network's, and then each node's
        return self._clocks[0]

    def _make_actor(self, number: int) -> Actor:
        self._clocks.append(_QueueClock(self))
        return Actor(number, self, self._clocks[-1])

    def _recipient_for(self, actor: Actor) -> object:
        queue = self._clocks[1 + actor.number].queue

        def put(*arrival: Any) -> None:
            queue.put_nowait(partial(actor.mailbox.put, *arrival))

        return SimpleNamespace(mailbox=SimpleNamespace(put=put))

    def _run(self) -> None:
        # On a thread of its own, so that it also works under a notebook's running loop.
        with ThreadPoolExecutor(1) as pool:
            try:
                pool.submit(asyncio.run, self._main()).result()
            except ExceptionGroup as group:
                raise group.exceptions[0] from None
            finally:
                self.interrupt()

    async def _main(self) -> None:
        epoch = time.monotonic_ns()
        async with asyncio.TaskGroup() as tasks:
            for clock in self._clocks:
                clock.epoch = epoch
                tasks.create_task(clock.serve())
            self._start()
            while not (self.ending or self._interrupted):
                await asyncio.sleep(_POLL_SECONDS)
            self._end("interrupted")
            for clock in self._clocks:
                clock.queue.put_nowait(None)
