"""The memory that the emulator is expected to need for a run, which may be out by a third."""

from wsn_cs.memory import available_memory
from wsn_cs.planning.plan import Plan
from wsn_cs.sensing.operators.dense import Dense
from wsn_cs.sensing.operators.form import SMALL
from wsn_cs.units import show_bytes

_PROGRAM = 200_000_000  # bytes, for Python and the libraries
_VECTORS_PER_NODE = 4  # estimates, sums and messages in flight
_VECTORS_TO_PLAN = 12
_TEMPORARIES = 2  # the largest node's working storage is held so many times


def bytes_to_run(plan: Plan) -> int:
    """A mapped file is not counted, as the system can drop its pages at any time."""
    problem, roles, given = (
        plan.layout.problem,
        plan.commissioning.roles,
        plan.commissioning.deployment,
    )
    matrix, original = problem.operator, problem.original.operator
    rows = matrix.nbytes
    if isinstance(matrix, Dense):
        rows += original.nbytes * (original is not matrix) + 4 * matrix.size * (
            given.value_bytes < 8
        )
    else:  # the squares of sparse entries, and any rows that are made
        rows += matrix.nbytes + 8 * min(matrix.size, SMALL)
    # Rows that arrive whole and exact are kept only once, if they are many.
    exact = given.dtype == plan.scenario.node.precision and matrix.size > SMALL
    collected = sum(int(role.collected_bytes) for role in roles)
    collected *= not (exact and collected > given.value_bytes * matrix.size / 2)
    working = _TEMPORARIES * 8 * max(int(role.working_bytes) for role in roles) // given.value_bytes
    vectors = _VECTORS_PER_NODE * len(roles) + _VECTORS_TO_PLAN
    return _PROGRAM + rows + collected + working + 8 * problem.n * vectors


def memory_warnings(plan: Plan) -> list[str]:
    more = bytes_to_run(plan) - _PROGRAM - plan.layout.problem.operator.nbytes
    if more < _PROGRAM or more < (free := available_memory()):
        return []
    return [
        f"This run may need {show_bytes(more)} more memory, but {show_bytes(free)} is free. "
        "Use fewer nodes, a shorter signal, or a machine with more memory."
    ]
