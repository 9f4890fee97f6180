"""Commissioning: all that is worked out once, before the first message."""
