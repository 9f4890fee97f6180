"""`collect`: forward the data over a shortest-path tree, and solve at the sink."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from wsn_cs.algorithms.collect.gathering import Gathering
from wsn_cs.algorithms.collect.settings import CollectSettings, RowForm, SinkSettings
from wsn_cs.algorithms.interface import Algorithm, Deployment, Role
from wsn_cs.algorithms.records import as_data, read_options
from wsn_cs.algorithms.solver_needs import Equipment, PriorName, SolverPlan
from wsn_cs.algorithms.spanning.layout import Shape, lay_out_tree, shares_cells
from wsn_cs.algorithms.spanning.packets import HEADER_BYTES
from wsn_cs.algorithms.spanning.waves import take_part
from wsn_cs.node.node import Node
from wsn_cs.node.rows import row_bytes
from wsn_cs.scenario.fields import NodeName, Section, Whole
from wsn_cs.solving.holding_out import sensors_of

_BATCH_BYTES = 400
# Under TSCH's central schedule every spare link lengthens the slotframe, and so the run.
_SHAPE, _BARE_SHAPE = Shape(directness=1, best_links=0), Shape(directness=1, best_links=None)
# In shared cells, a child that sends alone gains from good links and from many cells, which shorten
# its back-offs. With little to send, all children are better called at once.
_SHAPE_FOR_TURNS = Shape(directness=0.5, best_links=20)
_SHAPE_FOR_LITTLE = Shape(directness=0.4, best_links=6, crowding=1.5)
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
    prior: PriorName = "auto"
    """sparse, smooth, edges or a registered denoiser. auto tries those of the three that fit."""


def _entries_sent(deployment: Deployment) -> int | None:
    """How many entries of each row are sent with their places, or None if whole rows are best."""
    sparse, n, value = deployment._sparse, deployment.n, np.dtype(deployment.dtype).itemsize
    entries = sparse.widest if sparse and not deployment.seeded_rows else None
    return entries if row_bytes(n, False, value, entries) < row_bytes(n, False, value) else None


class Collect(Algorithm):
    in_step = False
    _chooses_wait = True
    screens_readings = estimate_jumps = True
    shared_options = ("prior",)

    def commission(self, deployment: Deployment) -> Sequence[Role]:
        options = read_options(Options, deployment.options)
        n, m, value = deployment.n, sum(deployment.row_counts), deployment.value_bytes
        entries = _entries_sent(deployment)
        form = RowForm(dtype=deployment.dtype, seeded=deployment.seeded_rows, entries=entries or 0)
        record = form.record_type(n).itemsize
        per_batch = max(1, _BATCH_BYTES // record)
        # A batch may be long on its way, which the timeout allows for, and children take turns.
        pacing, best = {"pause": 0.0, "quiet": _QUIET}, _SHAPE
        if shares_cells(deployment):
            pacing["calls_all"] = little = m <= per_batch * len(deployment.ids) // _LITTLE
            best = _SHAPE_FOR_LITTLE if little else _SHAPE_FOR_TURNS
        stored = row_bytes(n, deployment.seeded_rows, value, entries)
        plan = SolverPlan(deployment, options.prior)
        sensors = sensors_of(deployment._row_numbers, m)
        solving = SinkSettings(
            held_out=plan.held_out.nonzero()[0].tolist(), sensors=sensors.tolist()
        )

        def role(node: int, equipment: Equipment, bare: bool) -> Role:
            """A bare role has no spare links, short questions, and its batches in its mailbox."""
            shape, rows = _BARE_SHAPE if bare else best, deployment.row_counts[node]
            layout = lay_out_tree(deployment, ("sink", options.sink), 1, options.retries, shape)
            piece = _SHORT_PIECE if bare else layout.piece
            given = layout.settings[node].model_copy(update=pacing | {"piece": piece})
            sink, children = node == layout.leaders[0], len(given.children)
            batch, batches = per_batch * record, max(children, len(given.neighbours) > 1)
            if sink:
                batches = (children + 1) // 2 if bare else len(given.neighbours)
            informed = options.hand_back and node in layout.members
            entry = _PLACE_BYTES + np.dtype(deployment.dtype).itemsize
            answer = value * n + entry * (n if equipment.dense else min(n, m))
            relaying = batch * batches * (not bare) + answer * informed
            own = CollectSettings(
                m=m, per_batch=per_batch, batches=int(batches), hand_back=options.hand_back
            )
            queued = [HEADER_BYTES + batch] * batches + [HEADER_BYTES + piece] * (not sink)
            return Role(
                message_bytes=HEADER_BYTES + (piece if sink and bare else max(batch, piece)),
                working_bytes=value * (equipment.vectors * n + _ROW_VECTORS * m)
                if sink
                else relaying,
                collected_bytes=stored * (m - rows) if sink else 0,
                neighbours=given.neighbours,
                parent=given.parent,
                _reserve=given.reserve,
                _queued=queued if bare and given.member else None,
                _solves=sink,
                has_estimate=sink or informed,
                settings=as_data(given, form, own, *(solving, equipment.settings) * sink),
            )

        for equipment, bare in product(plan.choices, (False, True)):
            roles = [role(node, equipment, bare) for node in range(len(deployment.ids))]
            if all(deployment._with_room(roles)):
                break
        return roles

    async def run(self, node: Node) -> None:
        await take_part(node, Gathering(node), "sink, so collect")
