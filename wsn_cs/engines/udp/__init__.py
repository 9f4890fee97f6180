"""The same actors on real sockets: the udp engine, and nodes that run alone. See docs/udp.md."""
