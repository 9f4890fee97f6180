"""A spanning tree that mends itself, for tree, diht and collect. See docs/tree.md."""
