"""Logs and images, as signals."""
