"""Reads users' files as arrays, signals, documents and sites."""
