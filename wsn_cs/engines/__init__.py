"""Clocks, actors and faults: what runs the protocols."""
