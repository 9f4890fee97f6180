"""`lean`: neighbour-to-neighbour recovery in a few dozen bytes a round. See docs/lean.md."""
