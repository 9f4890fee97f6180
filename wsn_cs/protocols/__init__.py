"""What a node runs. Nothing here imports an engine or sees the network."""
