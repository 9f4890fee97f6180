"""Which node holds which rows."""

from collections import Counter
from typing import Any, cast

import numpy as np

from wsn_cs.errors import InputError, listing
from wsn_cs.network.graph.topology import Topology
from wsn_cs.scenario.problem import ProblemSpec
from wsn_cs.sensing.problem import Problem
from wsn_cs.types import Indices


def partition_rows(spec: ProblemSpec, problem: Problem, topology: Topology) -> list[Indices]:
    """Each node's row numbers in `problem.matrix`. Raises InputError."""
    given, m = spec.partition, problem.user_row_count
    if given == "even":
        return np.array_split(np.arange(problem.m), topology.size)
    shares: list[Any] = topology.per_node(cast(Any, given), default=0)
    if even := [node for node, share in enumerate(shares) if share == "even"]:
        shares = _with_the_rest_divided(shares, even, m)
    if all(isinstance(share, int) for share in shares):
        ends = np.cumsum(np.array(shares))
        if ends[-1] != m:
            raise InputError(f"the counts add up to {ends[-1]}; make that the number of rows, {m}")
        user_rows = [rows.tolist() for rows in np.split(np.arange(m), ends[:-1])]
    elif any(isinstance(share, int) and share for share in shares):
        raise InputError("give every node a count, or every node a list of rows")
    else:
        user_rows = [share or [] for share in shares]
        uses = Counter(row for rows in user_rows for row in rows)
        if wrong := [row for row in sorted({*uses, *range(m)}) if uses[row] != 1 or row >= m]:
            raise InputError(f"give each row from 0 to {m - 1} once; check {listing(wrong)}")
    # A user's row may have become two (complex) or none (all zeros).
    starts = np.searchsorted(problem.source_rows, np.arange(m + 1))
    return [
        np.array([real for row in rows for real in range(*starts[row : row + 2])], dtype=np.intp)
        for rows in user_rows
    ]


def _with_the_rest_divided(shares: list[Any], even: list[int], m: int) -> list[Any]:
    others = [share for share in shares if share != "even"]
    listed = [row for share in others if isinstance(share, list) for row in share]
    counted = sum(share for share in others if isinstance(share, int))
    if counted > m:
        raise InputError(f"the counts add up to {counted}; make that at most the {m} rows")
    parts = np.array_split(np.setdiff1d(np.arange(m - counted), listed), len(even))
    rest = {k: part.tolist() if listed else len(part) for k, part in zip(even, parts, strict=True)}
    return [rest.get(node, share) for node, share in enumerate(shares)]
