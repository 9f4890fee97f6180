"""The MACs, as commissioning sees them. network/air sends their frames."""
