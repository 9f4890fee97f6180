"""Trees as lists of parents, by node. A root is its own parent, and a node in no tree has None."""

from collections import Counter
from collections.abc import Collection, Sequence

from wsn_cs.algorithms.interface import Role


def commissioned_parents(roles: Sequence[Role]) -> list[int | None]:
    """A lone node that solves is a root too."""
    parents = [role.parent for role in roles]
    roots = {0} if len(roles) == 1 and roles[0]._solves else set(parents)
    return [k if parent is None and k in roots else parent for k, parent in enumerate(parents)]


def main_root(parents: Sequence[int | None], preferred: Collection[int] = ()) -> int | None:
    """The root of the tree with the most `preferred` nodes, and of those the largest."""
    sizes, favoured = Counter[int](), Counter[int]()
    children: dict[int | None, list[int]] = {}
    for node, parent in enumerate(parents):
        if parent != node:
            children.setdefault(parent, []).append(node)
    for root in (node for node, parent in enumerate(parents) if parent == node):
        waiting = [root]
        while waiting:
            node = waiting.pop()
            sizes[root] += 1
            favoured[root] += node in preferred
            waiting += children.get(node, ())
    return max(sizes, key=lambda root: (favoured[root], sizes[root]), default=None)
