"""The engines: what runs the nodes on a clock, with their radios, faults and observer."""
