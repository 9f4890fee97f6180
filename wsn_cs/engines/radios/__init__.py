"""How a message gets from one node to others: whole, or in 802.15.4 frames."""
