"""The matrix, kept in the form that it came in. See docs/large-problems.md."""
