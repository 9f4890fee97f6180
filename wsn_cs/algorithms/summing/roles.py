"""Commissioning for tree and diht."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from wsn_cs.algorithms.interface import Deployment, Role, Work
from wsn_cs.algorithms.records import Settings, as_data
from wsn_cs.algorithms.spanning.channel import WINDOW
from wsn_cs.algorithms.spanning.layout import Shape, lay_out_tree, shares_cells
from wsn_cs.algorithms.spanning.packets import HEADER_BYTES
from wsn_cs.algorithms.summing.settings import SumSettings
from wsn_cs.algorithms.summing.sums import OPERATIONS_TO_CODE
from wsn_cs.scenario.fields import Count, NodeName, Section, Whole

# Every link carries the same load, so a longer path over better links may pay.
# The second shape is for nodes that have no room for spare links.
SHAPES = Shape(directness=0.3, best_links=3), Shape(directness=0.3, best_links=None)
_BYTES_OF_A_SUM = 4
_WORK_A_VALUE = 20  # what rounding and coding cost the emulator at each node, in multiply-adds
# On ideal links a piece grows with a long signal, up to what fits one datagram on real sockets.
_ENTRIES_A_BYTE, _LONGEST_PIECE = 64, 1280


class TreeOptions(Section):
    """Who solves, and how hard the nodes try."""

    root: NodeName | None = None
    """Default: the node with the fewest expected transmissions from all others."""
    leaders: Count = 5
    """So many nodes have the memory to be the root, and take over if it is lost."""
    retries: Whole = 30
    """A neighbour is given up after so many timeouts, and tries, with no answer, at the latest."""


class Needs(NamedTuple):
    """What a solver asks of the nodes."""

    # Vectors of the signal's length at the root, and its operations for each wave.
    vectors: int
    operations: int
    question_bytes: int
    exact_sums: bool
    # For the nodes that can lead.
    settings: Settings | None = None
    # What each node keeps for each of its rows.
    values_a_row: int = 1


def summing_roles(
    deployment: Deployment,
    options: TreeOptions,
    shape: Shape,
    needs: Needs,
    more: Sequence[Sequence[Settings]],
) -> list[Role]:
    """A node keeps its estimate, one sum, z for its rows, a question and a window of pieces.

    `more` has further settings for each node.
    """
    n, value, counts = deployment.n, deployment.value_bytes, deployment.row_counts
    shape = shape.in_shared_cells() if shares_cells(deployment) else shape
    layout = lay_out_tree(
        deployment, ("root", options.root), options.leaders, options.retries, shape
    )
    common = SumSettings(
        m=sum(counts),
        holders=max(1, sum(counts[k] > 0 for k in layout.members)),
        reading=math.sqrt(deployment.mean_square) or 1.0,
        column_energy=deployment.column_energy,
        dtype=deployment.dtype,
        may_stop=deployment.may_stop,
        question_bytes=needs.question_bytes,
    )
    relay = n * (value + (value if needs.exact_sums else _BYTES_OF_A_SUM))
    piece = layout.piece
    if deployment.scenario.radio.kind == "ideal" and shape.best_links is not None:
        piece = min(max(piece, n // _ENTRIES_A_BYTE), _LONGEST_PIECE)
    buffers = needs.question_bytes + WINDOW * piece + value * n * deployment.seeded_rows

    def role(node: int, rows: int) -> Role:
        leads, member = node in layout.leaders, node in layout.members
        own = 2 * deployment._product_operations(node) + OPERATIONS_TO_CODE * n
        return Role(
            message_bytes=HEADER_BYTES + piece,
            working_bytes=(relay + value * (needs.values_a_row * rows + needs.vectors * n * leads))
            * member,
            buffer_bytes=buffers * member,
            operations=own + needs.operations * leads,
            neighbours=layout.neighbours[node],
            parent=layout.settings[node].parent,
            _reserve=layout.settings[node].reserve,
            _solves=leads,
            has_estimate=member,
            settings=as_data(
                layout.settings[node].model_copy(update={"piece": piece}),
                common,
                *more[node],
                needs.settings if leads else None,
            ),
        )

    return [role(node, rows) for node, rows in enumerate(counts)]


def summing_work(
    deployment: Deployment, roles: Sequence[Role], waves: int, bytes_a_value: float
) -> Work:
    """`bytes_a_value` cross each link in a wave, for each value of the signal."""
    n, links = deployment.n, len(roles) - 1
    sent = links * bytes_a_value * n
    products = sum(2 * block.work + _WORK_A_VALUE * n for block in deployment._blocks)
    solving = max(
        role.operations - 2 * deployment._product_operations(node)
        for node, role in enumerate(roles)
    )
    packets = sent / roles[0].message_bytes + 2 * links
    return Work(waves * (products + solving / 2), waves * packets, waves * sent)
