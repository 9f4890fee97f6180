"""What nodes draw apart from their work: upkeep during a run, and all that ends a battery."""
