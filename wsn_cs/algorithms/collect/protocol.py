"""`collect`: forward the data over a shortest-path tree, and solve at the sink.

A parent polls each child for one batch at a time, and its next poll acknowledges that batch. So a
relay never holds more than one batch for each child, and all retries are the parent's.
"""

import struct
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from wsn_cs.algorithms.collect.sink import Sink, record_type
from wsn_cs.algorithms.interface import Algorithm, Deployment, Role
from wsn_cs.algorithms.options import read_options
from wsn_cs.errors import InputError, SettingError, listing
from wsn_cs.node.messages import Received
from wsn_cs.node.node import Node
from wsn_cs.node.rows import row_bytes
from wsn_cs.scenario.fields import NodeName, Section, Whole
from wsn_cs.sensing.basis_pursuit import SOLVER_VECTORS

# What the message is, and the number of the batch that it is about.
_HEADER = struct.Struct("<BI")
_POLL, _THANKS, _WAIT, _BATCH, _LAST_BATCH = range(5)
_BATCH_BYTES = 400
_MOST_CANDIDATES = 200  # for the sink, about
_NOBODY = -1
_DIGITS = 9  # of a second, that a node's clock has
Records = NDArray[np.void]


class Options(Section):
    """Where the data go, and how hard the nodes try."""

    sink: NodeName | None = None
    """Default: the node with the fewest expected transmissions from all others."""
    retries: Whole = 30
    """A parent gives a child up after so many timeouts, and polls, with no answer."""


class Collect(Algorithm):
    in_step = False

    def commission(self, deployment: Deployment) -> Sequence[Role]:
        options = read_options(Options, deployment.options)
        n, m = deployment.n, sum(deployment.row_counts)
        sink, parents = _tree(deployment, options.sink)
        record = record_type(n, deployment.dtype, deployment.seeded_rows).itemsize
        per_batch = max(1, _BATCH_BYTES // record)
        children: list[list[int]] = [[] for _ in deployment.ids]
        for child, parent in sorted(parents.items()):
            children[parent].append(child)
        common = {"m": m, "dtype": deployment.dtype, "seeded": deployment.seeded_rows}
        common |= {"per_batch": per_batch, "retries": options.retries, "wait": deployment.wait}
        # Children that cannot hear each other would spoil each other's frames.
        common["in_turn"] = deployment.collisions and deployment.scenario.links.timeout == "auto"
        stored = row_bytes(n, deployment.seeded_rows, deployment.value_bytes)
        return [
            Role(
                message_bytes=_HEADER.size + per_batch * record,
                working_bytes=deployment.value_bytes * SOLVER_VECTORS * (n + m)
                if node == sink
                else per_batch * record * len(children[node]),
                collected_bytes=stored * (m - rows) if node == sink else 0,
                neighbours=children[node] + ([parents[node]] if node in parents else []),
                has_estimate=node == sink,
                settings=common
                | {"parent": parents.get(node), "children": children[node], "sink": node == sink},
            )
            for node, rows in enumerate(deployment.row_counts)
        ]

    async def run(self, node: Node) -> None:
        children = _Children(node)
        if node.settings["parent"] is not None:
            await _run_relay(node, children)
        elif node.settings.get("sink", True):
            await _run_sink(node, children)
        else:
            node.warn("no two-way link joins it to the sink, so collect does not use its rows.")
            await node.end_round()


def _tree(deployment: Deployment, wanted: int | str | None) -> tuple[int, dict[int, int]]:
    """The sink, and the parent of each node that two-way links join to it.

    A hop costs its expected transmissions.
    """
    links, names = deployment.links, [str(name) for name in deployment.ids]
    graph = nx.empty_graph(len(names))
    graph.add_weighted_edges_from(
        (a, b, 1 / max(p * links[b, a], 1e-6)) for (a, b), p in links.items() if (b, a) in links
    )
    if wanted is not None and str(wanted) not in names:
        reason = f"there is no node {wanted}; the nodes are {listing(names)}"
        raise SettingError(("algorithm", "options", "sink"), reason)
    groups = [
        g for g in nx.connected_components(graph) if wanted is None or names.index(str(wanted)) in g
    ]
    if 2 * len(joined := max(groups, key=len)) <= len(names):
        apart = [name for k, name in enumerate(names) if k not in joined]
        raise InputError(
            f"collect needs two-way links, and nodes {listing(apart)} have none to the rest; "
            "set `network.two_way` and `network.largest_component`"
        )
    if wanted is None:
        candidates = sorted(joined)[:: max(1, len(joined) // _MOST_CANDIDATES)]
        lengths = nx.single_source_dijkstra_path_length
        sink = min(candidates, key=lambda node: round(sum(lengths(graph, node).values()), 6))
    else:
        sink = names.index(str(wanted))
    before, _ = nx.dijkstra_predecessor_and_distance(graph, sink)
    return sink, {node: min(nearer) for node, nearer in before.items() if nearer}


@dataclass
class _Poll:
    batch: int
    # When this batch was first asked for, and until when a child that had none is left alone.
    since: float | None = None
    rest_until: float = 0.0
    # Polls in a row that got no answer, and the time of the first.
    unanswered: int = 0
    silent_since: float = 0.0
    # Its last batch has not gone on yet, so it is not asked for another.
    paused: bool = False


class _Children:
    """The parent's side of each link."""

    def __init__(self, node: Node) -> None:
        self.queue: deque[tuple[int, Records]] = deque()
        self._node = node
        self._type = record_type(node.n, node.settings["dtype"], node.settings["seeded"])
        # A batch takes a round, so after a reboot this is beyond any number that was used before.
        first = node.round + 2 if node.round else 0
        self._open = {child: _Poll(first) for child in node.settings["children"]}
        # The child that was polled last, if children take turns.
        self._latest = _NOBODY

    @property
    def done(self) -> bool:
        return not (self._open or self.queue)

    def poll(self) -> float | None:
        """Ask those whose turn has come. Returns the seconds until the next turn."""
        node = self._node
        # A child that answers goes first, so that its subtree can finish and sleep.
        for child, state in sorted(self._open.items(), key=self._place_in_line):
            if state.paused or self._time_to_poll(child, state):
                continue
            if self._gives_up(state):
                del self._open[child]
                continue
            node.send(child, _HEADER.pack(_POLL, state.batch), control=True)
            state.since = node.time if state.since is None else state.since
            state.silent_since = state.silent_since if state.unanswered else node.time
            state.unanswered += 1
            if node.settings.get("in_turn"):
                self._latest = child
        waits = [self._time_to_poll(k, s) for k, s in self._open.items() if not s.paused]
        return min(waits, default=0.0 if self.done and node.settings["parent"] is None else None)

    def _place_in_line(self, entry: tuple[int, _Poll]) -> tuple[bool, int]:
        state, in_turn = entry[1], self._node.settings.get("in_turn")
        return (state.since is not None, state.unanswered) if in_turn else (False, 0)

    def _gives_up(self, state: _Poll) -> bool:
        node, retries = self._node, self._node.settings["retries"]
        silence = round(node.time - state.silent_since - retries * node.timeout, _DIGITS)
        return bool(state.unanswered > retries and silence >= 0)

    def _time_to_poll(self, child: int, state: _Poll) -> float:
        node, latest = self._node, self._latest
        answering = latest in self._open and self._open[latest].unanswered
        others_turn = node.answer_due(latest) if answering else 0.0
        if state.since is None:
            return others_turn
        rest = round(state.rest_until - node.time, _DIGITS)
        return max(others_turn, node.answer_due(child), rest)

    def take_in(self, message: Received) -> None:
        if (state := self._open.get(message.sender)) is None:
            return
        kind, batch = _HEADER.unpack_from(message.data)
        state.unanswered = 0
        if kind == _WAIT and state.since is not None:
            now, timeout = self._node.time, self._node.timeout
            state.rest_until = now + min(now - state.since, timeout / 2)
        if kind == _WAIT or batch != state.batch:
            return
        self.queue.append((message.sender, np.frombuffer(message.data[_HEADER.size :], self._type)))
        state.batch, state.paused = batch + 1, True
        if kind == _LAST_BATCH:
            self._node.send(message.sender, _HEADER.pack(_THANKS, batch), control=True)
            del self._open[message.sender]

    def take(self, most: int) -> Records | None:
        """The oldest queued records, up to `most`. Once all are gone, their child is polled."""
        if not self.queue:
            return None
        child, records = self.queue.popleft()
        if len(records) > most:
            self.queue.appendleft((child, records[most:]))
        elif state := self._open.get(child):
            state.paused, state.since, state.rest_until = False, None, 0.0
        return records[:most]


def _own_records(node: Node) -> Iterator[Records]:
    """Row by row, each read when its turn comes. A reading that is not finite is left out."""
    kind = record_type(node.n, node.settings["dtype"], node.settings["seeded"])
    for index, number in enumerate(node.row_numbers):
        record: Any = np.zeros(1, kind)
        with np.errstate(over="ignore"):
            record["number"], record["reading"] = number, node.measurements[index]
            if record["row"].size:
                record["row"] = node.rows[index]
        if np.isfinite(record["reading"]).all() and np.isfinite(record["row"]).all():
            yield record


async def _run_relay(node: Node, children: _Children) -> None:
    parent, per_batch = node.settings["parent"], node.settings["per_batch"]
    own = _own_records(node)
    ready, asked, answer, idle = next(own, None), None, b"", 0
    while idle <= node.settings["wait"] and await node.next_round():
        messages = await node.receive(children.poll())
        idle = 0 if messages else idle + 1
        for message in messages:
            kind, batch = _HEADER.unpack_from(message.data)
            if message.sender != parent:
                children.take_in(message)
            elif kind == _THANKS:
                return await node.end_round()
            elif batch == asked:
                node.send(parent, answer or _HEADER.pack(_WAIT, batch), control=not answer)
            elif asked is None or batch > asked:  # not a late repeat
                asked, answer = batch, b""
        if asked is not None and not answer:
            parts: list[Records] = []
            while room := per_batch - sum(map(len, parts)):
                if (part := children.take(room)) is None:
                    part, ready = ready, next(own, None)
                if part is None:
                    break
                parts.append(part)
            last = ready is None and children.done
            if last or any(map(len, parts)):
                header = _HEADER.pack(_LAST_BATCH if last else _BATCH, asked)
                answer = header + b"".join(part.tobytes() for part in parts)
                node.send(parent, answer)
        await node.end_round()


async def _run_sink(node: Node, children: _Children) -> None:
    sink = Sink(node)
    while await node.next_round() and not children.done:
        for message in await node.receive(children.poll()):
            children.take_in(message)
        while (records := children.take(node.settings["per_batch"])) is not None:
            sink.keep(records)
        await node.end_round()
    await sink.solve()
