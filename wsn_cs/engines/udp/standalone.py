"""`wsn-cs node`: one node, alone in its process, writing a journal into its bundle."""

import asyncio
import math
import signal
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, Literal

from wsn_cs.engines.udp.bundles.bundle import CONFIG, Bundle, private, read_bundle
from wsn_cs.engines.udp.bundles.config import MEND
from wsn_cs.engines.udp.endpoint import STARTED
from wsn_cs.engines.udp.journal import JOURNALS, Entry, pack, read_journal
from wsn_cs.engines.udp.restarts import EarlierBoots, note_boot, read_boots
from wsn_cs.engines.udp.station import Station
from wsn_cs.engines.waiting import MOST_SPELLS
from wsn_cs.errors import InputError
from wsn_cs.registry import ALGORITHMS
from wsn_cs.units import TICKS_PER_SECOND, ticks

Ending = Literal[
    "converged", "max_rounds", "out_of_time", "stalled", "diverged", "alone", "interrupted"
]
_POLL_SECONDS, _POLLS_PER_HELLO, _FLUSH_SECONDS = 0.05, 10, 2.0
# While a neighbour is away, rounds are slowed so that `stop.wait` leaves time to restart it.
_ROUND_WHILE_WAITING = ticks(0.02)


class _LoneStation(Station):
    def __init__(self, bundle: Bundle, report: Callable[[Entry], None]) -> None:
        super().__init__(bundle, report)
        self.last_in_touch = 0
        # The time of day in ticks at which the node first began to run, in any process.
        self.began: int | None = None
        self._slow_rounds = bundle.config.wait_rounds
        # The rounds last seen here and at the neighbours, since when, and the waits since then.
        self._rounds: tuple[int, ...] = ()
        self._rounds_since = self._spells = 0

    @property
    def seconds_left(self) -> float:
        passed = 0 if self.began is None else (time.time_ns() - self.began) / TICKS_PER_SECOND
        return (self.config.max_time or math.inf) - passed

    def has_stalled(self, wait: float) -> bool:
        """The node only waits, and for `wait` seconds no round has moved on that it knows of."""
        rounds = (self.node.round, self.rounds_done, *self.rounds_heard.values())
        if rounds != self._rounds:
            self._rounds, self._rounds_since, self._spells = rounds, self.now, 0
        stuck = self.waiting.blocked or self._spells > MOST_SPELLS
        return stuck and not self.config.max_time and self.now - self._rounds_since > ticks(wait)

    def _tell_of_waits(self, spells: int) -> None:
        self._spells += spells

    def begin_round(self, round_number: int) -> int | None:
        super().begin_round(round_number)
        if self.cut_off:
            return _ROUND_WHILE_WAITING
        self.last_in_touch = self.now
        if self._slow_rounds and self.node.silent - self.node.finished:
            self._slow_rounds -= 1
            return _ROUND_WHILE_WAITING
        return None


async def run_node(folder: Path, wait: float, say: Callable[[str], None]) -> Ending:
    """Run one node, which waits up to `wait` seconds for its network. Raises InputError."""
    bundle, earlier = read_bundle(folder), sorted(folder.glob(JOURNALS))
    last = deque((entry for path in earlier for entry in read_journal(path)), maxlen=2)
    if any(entry.event in ("stop", "out_of_time", "stalled") for entry in last):
        raise InputError(f"{folder} has finished its run; gather it, or provision anew")
    journal: BinaryIO

    def write(entry: Entry) -> None:
        journal.write(pack(entry))

    station = _LoneStation(bundle, write)
    station.began = next((entry.wall_ns for path in earlier for entry in read_journal(path)), None)
    if station.seconds_left <= 0:
        raise InputError(f"`stop.max_time` has passed since {folder} began its run; gather it")
    config, endpoint = bundle.config, station.endpoint
    # Before the socket opens, as a neighbour's datagrams may come at once.
    boots = [*(entry.boot for entry in last), *read_boots(folder)]
    endpoint.earlier = EarlierBoots(boots, last[-1].counters_read if last else {})
    try:
        await endpoint.bind(*config.address)
    except (OSError, OverflowError, ValueError) as error:
        raise InputError(
            f"cannot listen on {config.address[0]}:{config.address[1]}: {error}. Is this node "
            f"running already? Its address is in {folder / CONFIG}"
        ) from None
    try:
        note_boot(folder, endpoint.boot)
        endpoint.address_peers(config.neighbours)
        path = folder / JOURNALS.replace("*", f"{len(earlier) + 1:04}")
        with open(path, "xb", buffering=0, opener=private) as journal:
            say(f"Node {station.setup.id} listens on {config.address[0]}:{config.address[1]}")
            station.last_round = last[-1].last_round if last else 0
            return await _run_station(station, bool(last), wait, say)
    except (OSError, OverflowError) as error:
        reason = (
            f"{folder}: {error}; check the neighbours in {CONFIG}, and that it can be written to"
        )
        raise InputError(reason) from None
    except (LookupError, TypeError, ValueError, ArithmeticError) as error:
        if isinstance(error, InputError) or config.setup.algorithm not in ALGORITHMS:
            raise
        reason = f"the node cannot run with these settings ({type(error).__name__}: {error})"
        raise InputError(f"{folder / CONFIG}: {reason}; {MEND}") from None
    finally:
        station.freeze()
        endpoint.close()


async def _run_station(
    station: _LoneStation, returning: bool, wait: float, say: Callable[[str], None]
) -> Ending:
    interrupted, loop = asyncio.Event(), asyncio.get_running_loop()
    failures: list[BaseException] = []

    def fail(_: object, context: dict[str, Any]) -> None:
        failures.append(context.get("exception") or RuntimeError(context["message"]))
        interrupted.set()

    loop.set_exception_handler(fail)
    for number in (signal.SIGINT, signal.SIGTERM):
        with suppress(NotImplementedError, RuntimeError):  # on Windows, or not the main thread
            loop.add_signal_handler(number, interrupted.set)
    if not await _meet(station, wait, interrupted):
        return "interrupted" if interrupted.is_set() else "alone"
    say(f"Node {station.setup.id} is running")
    station.last_in_touch = station.now
    station.began = station.began or time.time_ns()
    station.boot(returning)
    station.report("start")
    ending: Ending = "alone"
    while station.state == "running" and not (interrupted.is_set() or station.diverging):
        if station.seconds_left <= 0:
            ending = "out_of_time"
            break
        if station.has_stalled(wait):
            ending = "stalled"
            break
        # A node with no need to keep step has its own way of giving up.
        if station.cut_off and station.now - station.last_in_touch > ticks(wait):
            break
        await asyncio.sleep(min(_POLL_SECONDS, station.seconds_left))
    station.freeze()
    if failures:
        raise failures[0]
    flushed_by = loop.time() + _FLUSH_SECONDS
    while not station.endpoint.idle and loop.time() < flushed_by:
        await asyncio.sleep(_POLL_SECONDS)
    station.report("last" if ending == "alone" else ending)
    if station.diverging:
        return "diverged"
    if station.state == "stopped":
        return "converged" if station.met_stop_rule else "max_rounds"
    return "interrupted" if interrupted.is_set() and ending == "alone" else ending


async def _meet(station: Station, wait: float, interrupted: asyncio.Event) -> bool:
    """Wait until all nodes are up, or a neighbour has started. False if nobody ever answers.

    A node's readiness is one more than its least ready neighbour's, so once it passes the
    network's diameter, every node is up.
    """
    endpoint, until, polls = station.endpoint, station.now + ticks(wait), 0
    while not interrupted.is_set():
        peers = endpoint.readiness_of_peers
        known = [readiness for readiness in peers.values() if readiness is not None]
        if len(known) == len(peers):
            endpoint.readiness = min(1 + min(known, default=STARTED), STARTED)
        everyone = STARTED in known or endpoint.readiness > 2 * station.config.diameter
        if everyone or station.now >= until:
            endpoint.readiness = STARTED
            return everyone or bool(known)
        # A neighbour that is not up yet will send its own hello when it starts.
        if polls % _POLLS_PER_HELLO == 0 or len(known) == len(peers):
            endpoint.greet(peers)
        polls += 1
        await asyncio.sleep(_POLL_SECONDS)
    return False
