"""How large a network may be."""

from wsn_cs.readers.limits import require_memory, require_small_network

_BYTES_PER_LINK = 2500


def require_room(nodes: int, directed_links: int) -> None:
    """Refuse a network that is too large, before it is built."""
    require_small_network(nodes, directed_links)
    require_memory(_BYTES_PER_LINK * directed_links, f"a network of {directed_links:,} links")
