"""A bundle is the folder from which one node runs alone."""
