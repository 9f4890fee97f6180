"""Scenario models, loading and error messages."""
