"""Who can hear whom: building a topology, and what follows from it."""
