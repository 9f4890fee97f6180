"""Commissioning for a user's algorithm on the tree."""

from dataclasses import replace
from typing import Any

import numpy as np

from wsn_cs.algorithms.interface import Deployment, Role
from wsn_cs.algorithms.on_tree.waves import HEAD_BYTES
from wsn_cs.algorithms.records import Settings, read_options
from wsn_cs.algorithms.summing.roles import SHAPES, Needs, TreeOptions, summing_roles

_OPERATIONS_AN_ENTRY = 20  # a guess at the root's work in a round, for the automatic timeout


class OwnSettings(Settings):
    options: dict[str, Any]
    most_values: int


def tree_roles(deployment: Deployment, most: int, vectors: int, root_vectors: int) -> list[Role]:
    """Beside the sum, a node keeps what it was sent, and its own part in case of a repeat."""
    given, n = deployment.options, deployment.n
    own = {key: value for key, value in given.items() if key not in TreeOptions.model_fields}
    options = read_options(TreeOptions, {k: v for k, v in given.items() if k not in own})
    question = HEAD_BYTES + np.dtype(deployment.dtype).itemsize * max(most, n)
    needs = Needs(root_vectors, _OPERATIONS_AN_ENTRY * n, question, exact_sums=True)
    more = [[OwnSettings(options=own, most_values=most)]] * len(deployment.ids)
    kept = deployment.value_bytes * (vectors * n + 3 * most - n)
    for shape in SHAPES:
        roles = [
            replace(role, working_bytes=role.working_bytes + kept * role.has_estimate)
            for role in summing_roles(deployment, options, shape, needs, more)
        ]
        if all(deployment._with_room(roles)):
            break
    return roles
