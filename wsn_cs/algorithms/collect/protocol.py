"""`collect`: forward the data over a shortest-path tree, and solve at the sink."""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from wsn_cs.algorithms.collect.gathering import Gathering
from wsn_cs.algorithms.collect.settings import (
    BATCH_BYTES,
    CollectSettings,
    RowForm,
    Shared,
    SinkSettings,
    reading_type,
)
from wsn_cs.algorithms.interface import Algorithm, Deployment, Role, Work
from wsn_cs.algorithms.pooling import VALUES_A_ROW, Pool
from wsn_cs.algorithms.records import as_data, read_options
from wsn_cs.algorithms.solver_needs import Equipment, PriorName, SolverPlan, expected_waves
from wsn_cs.algorithms.spanning.layout import (
    SHAPE_IN_SHARED_CELLS,
    Shape,
    lay_out_tree,
    shares_cells,
)
from wsn_cs.algorithms.spanning.packets import HEADER_BYTES
from wsn_cs.algorithms.spanning.waves import take_part
from wsn_cs.node.node import Node
from wsn_cs.node.rows import row_bytes
from wsn_cs.scenario.fields import NodeName, Section, Whole
from wsn_cs.scenario.model import Scenario
from wsn_cs.sensing.operators.factored import Factored
from wsn_cs.solving.holding_out import sensors_of

_PACKETS_A_NODE = 10  # about, apart from batches
# Under TSCH's central schedule every spare link lengthens the slotframe, and so the run.
_SHAPE, _BARE_SHAPE = Shape(directness=1, best_links=0), Shape(directness=1, best_links=None)
# In shared cells, a child that sends alone gains from good links and from many cells, which shorten
# its back-offs. With little to send, all children are better called at once.
_SHAPE_FOR_TURNS = Shape(directness=0.5, best_links=20)
_SHORT_PIECE = 89  # bytes
_LITTLE = 2  # there is little to send if this many nodes can share a batch
_QUIET = 4  # timeouts for which a link may be quiet
# The sink's vectors of length M: z, the errors, the rows' nodes, and sparse iterates with places.
_ROW_VECTORS = 8
_PLACE_BYTES = 2  # about, for the index of one entry of the answer


class Options(Section):
    """Where the data go, and how hard the nodes try."""

    sink: NodeName | None = None
    """Default: the node with the fewest expected transmissions from all others."""
    retries: Whole = 30
    """A neighbour is given up after so many timeouts, and tries, with no answer, at the latest."""
    hand_back: bool = False
    """The sink sends its answer to all nodes."""
    gateway: bool = False
    """The sink was given the whole matrix beforehand, so only readings travel."""
    prior: PriorName = "auto"
    """sparse, smooth, edges or a registered denoiser. auto tries those of the three that fit."""


class _Sending(NamedTuple):
    form: RowForm
    # What the sink stores for each row, and once for all.
    row_bytes: int
    shared_bytes: int = 0


def _best_sending(deployment: Deployment) -> _Sending:
    """The form with the shortest rows, of those in which the sink needs no more than for any plain.

    In a plain form the rows are sent as they are solved with.
    """
    n, m, value = deployment.n, sum(deployment.row_counts), deployment.value_bytes
    whole = RowForm(dtype=deployment.dtype, seeded=deployment.seeded_rows, entries=0)
    options = [_Sending(whole, row_bytes(n, deployment.seeded_rows, value))]
    for way in () if deployment.seeded_rows else deployment._sparse:
        if way.widest:
            kinds = {"has_basis": way.has_basis, "has_common": way.has_common}
            form = whole.model_copy(update={"entries": way.widest} | kinds)
            stored = row_bytes(n, False, value, way.widest) + value * way.has_common
            options.append(_Sending(form, stored, value * way.shared_values))

    def record_bytes(one: _Sending) -> int:
        return one.form.record_type(n).itemsize

    plain = [one for one in options if not (one.form.has_basis or one.form.has_common)]
    most, others = min(plain, key=record_bytes).row_bytes, m - max(deployment.row_counts)
    return min(
        (
            one
            for one in options
            if one.shared_bytes <= (most - one.row_bytes) * others or one in plain
        ),
        key=record_bytes,
    )


def _shared(deployment: Deployment, form: RowForm) -> Shared | None:
    if not (deployment.rows and (form.has_basis or form.has_common)):
        return None
    assert deployment._survey
    problem = deployment._survey.problem
    rows = problem.operator
    assert isinstance(rows, Factored)
    factors = rows.column_factors if form.has_basis else None
    return Shared(
        basis=problem.basis_name if form.has_basis else "identity",
        shape=problem.shape,
        parts=problem.parts,
        column_factors=[] if factors is None else factors.tolist(),
        common=rows.common[1].tolist() if rows.common else [],
    )


def _record_bytes(deployment: Deployment, form: RowForm, options: Options) -> int:
    """Of the longest record that is sent."""
    bare = reading_type(sum(deployment.row_counts), form.dtype)
    return (bare if options.gateway else form.record_type(deployment.n)).itemsize


class Collect(Algorithm):
    in_step = False
    across_epochs = "resumes"
    _chooses_wait = _pools_readings = True
    screens_readings = estimate_jumps = True
    shared_options = ("prior",)
    _task: Gathering | None = None

    @classmethod
    def report_label(cls, scenario: Scenario) -> str:
        return "collect" + ", gateway" * (scenario.algorithm.options.get("gateway") is True)

    @classmethod
    def compared_forms(cls, scenario: Scenario) -> Mapping[str, Mapping[str, Any]]:
        own = scenario.algorithm.options.get("gateway")
        return {
            "": {"options": {"gateway": False}} if own else {},
            "-gateway": {"options": {"gateway": True}},
        }

    def commission(self, deployment: Deployment) -> Sequence[Role]:
        options = read_options(Options, deployment.options)
        n, m, value = deployment.n, sum(deployment.row_counts), deployment.value_bytes
        form, stored, shared_bytes = _best_sending(deployment)
        record, has_epochs = _record_bytes(deployment, form, options), deployment.epochs > 1
        per_batch, pool = max(1, BATCH_BYTES // record), Pool.of(deployment, slice(None))
        batch = max(per_batch * record, BATCH_BYTES * has_epochs)
        row_vectors = _ROW_VECTORS + VALUES_A_ROW * bool(pool.pool_total)
        # A batch may be long on its way, which the timeout allows for, and children take turns.
        pacing, best = {"pause": 0.0, "quiet": _QUIET}, _SHAPE
        if shares_cells(deployment):
            usual = BATCH_BYTES // reading_type(m, form.dtype).itemsize if has_epochs else per_batch
            pacing["calls_all"] = little = m <= usual * len(deployment.ids) // _LITTLE
            best = SHAPE_IN_SHARED_CELLS if little else _SHAPE_FOR_TURNS
        plan = SolverPlan(deployment, options.prior)
        sensors = sensors_of(deployment._row_numbers, m)
        solving = SinkSettings(
            held_out=plan.held_out.nonzero()[0].tolist(),
            sensors=sensors.tolist(),
            shared=_shared(deployment, form),
        )

        def role(node: int, equipment: Equipment, bare: bool) -> Role:
            """A bare role has no spare links, short questions, and its batches in its mailbox."""
            shape, rows = _BARE_SHAPE if bare else best, deployment.row_counts[node]
            layout = lay_out_tree(deployment, ("sink", options.sink), 1, options.retries, shape)
            piece = _SHORT_PIECE if bare else layout.piece
            given = layout.settings[node].model_copy(update=pacing | {"piece": piece})
            sink, children = node == layout.leaders[0], len(given.children)
            batches = max(children, len(given.neighbours) > 1)
            if sink:
                batches = (children + 1) // 2 if bare else len(given.neighbours)
            informed = options.hand_back and node in layout.members
            entry = _PLACE_BYTES + np.dtype(deployment.dtype).itemsize
            answer = value * n + entry * (n if equipment.dense else min(n, m))
            relaying = batch * batches * (not bare) + answer * informed
            own = CollectSettings(
                m=m,
                per_batch=per_batch,
                batches=int(batches),
                hand_back=options.hand_back,
                gateway=options.gateway,
            )
            queued = [HEADER_BYTES + batch] * batches + [HEADER_BYTES + piece] * (not sink)
            return Role(
                message_bytes=HEADER_BYTES + (piece if sink and bare else max(batch, piece)),
                working_bytes=value * (equipment.vectors * n + row_vectors * m)
                if sink
                else relaying,
                collected_bytes=stored * (m - rows) + shared_bytes if sink else 0,
                neighbours=given.neighbours,
                parent=given.parent,
                _reserve=given.reserve,
                _queued=queued if bare and given.member else None,
                _solves=sink,
                _has_all_rows=sink and options.gateway,
                has_estimate=sink or informed,
                settings=as_data(given, form, own, *(solving, equipment.settings, pool) * sink),
            )

        for equipment, bare in product(plan.choices, (False, True)):
            roles = [role(node, equipment, bare) for node in range(len(deployment.ids))]
            if all(deployment._with_room(roles)):
                break
        return roles

    def _expected_work(self, deployment: Deployment, roles: Sequence[Role]) -> Work:
        """A row is taken to cross as many links as the root of half the number of nodes."""
        m, hops = sum(deployment.row_counts), math.sqrt(len(roles) / 2)
        form = RowForm.read(roles[0].settings)
        options = read_options(Options, deployment.options)
        record = _record_bytes(deployment, form, options)
        plan = SolverPlan(deployment, options.prior)
        matrix = plan.matrix
        making = (
            0 if form.seeded or form.entries else matrix.size if matrix.is_full else m * matrix.work
        )
        wave = 2 * matrix.work + plan.choices[0].operations / 2
        packets = 2 * hops * m / max(1, BATCH_BYTES // record) + _PACKETS_A_NODE * len(roles)
        work = expected_waves(deployment) * wave + making + hops * m * record
        return Work(work, packets, hops * m * record)

    async def run(self, node: Node) -> None:
        self._task = self._task or Gathering(node)
        await take_part(node, self._task, "sink, so collect")
