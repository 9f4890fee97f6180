"""Rounds in compiled kernels, with no messages: the actors' results on ideal links."""
