"""IEEE 802.15.4 apart from its MAC: frames, their repair, radio time and captures."""
