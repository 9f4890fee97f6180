"""The ways in which the solver improves an estimate."""
