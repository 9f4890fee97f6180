"""The self-mending tree, as users' algorithms see it."""
