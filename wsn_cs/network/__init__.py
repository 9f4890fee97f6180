"""Topologies, weights, link models, radios and energy."""
