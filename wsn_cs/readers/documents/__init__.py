"""Scenario files and other documents, in YAML, TOML or JSON."""
