"""Deployments: nodes, their positions and their links."""
