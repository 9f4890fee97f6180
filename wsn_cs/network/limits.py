"""How large a network may be."""

from wsn_cs.errors import InputError
from wsn_cs.readers.limits import require_memory

MAX_NODES = 100_000
MAX_DIRECTED_LINKS = 4_000_000
_BYTES_PER_LINK = 2500


def require_room(nodes: int, directed_links: int) -> None:
    """Refuse a network that is too large, before it is built."""
    if nodes > MAX_NODES:
        raise InputError(f"{nodes:,} nodes are more than the limit of {MAX_NODES:,}; use fewer")
    if directed_links > MAX_DIRECTED_LINKS:
        raise InputError(
            f"{directed_links:,} directed links are more than the limit of "
            f"{MAX_DIRECTED_LINKS:,}; use fewer nodes, or a lower degree or range"
        )
    require_memory(_BYTES_PER_LINK * directed_links, f"a network of {directed_links:,} links")
