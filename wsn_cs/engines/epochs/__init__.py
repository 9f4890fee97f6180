"""Runs of many epochs: when each begins and ends, and what is kept of it."""
