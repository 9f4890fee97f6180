"""`collect`: all data go to one node, which solves the problem. See docs/tree.md."""
