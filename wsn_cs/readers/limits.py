"""How much input is accepted."""

from wsn_cs.errors import InputError

MIB = 2**20

# Each limit applies to the file, and to its content after decompression.
MAX_DOCUMENT_BYTES = 16 * MIB
MAX_SITE_BYTES = 256 * MIB
MAX_TABLE_BYTES = 1024 * MIB
MAX_WORKBOOK_BYTES = 256 * MIB
# What a workbook may unfold to, beyond what its own size accounts for.
MAX_EMPTY_CELLS = 1_000_000
MAX_REPEATED_TEXT = 16 * MIB

MOST_COPIED_VALUES = 2**23  # a matrix with more is mapped, if it is in a .npy file

MAX_NESTING = 40
TOO_DEEP = f"nested more than {MAX_NESTING} deep; flatten it"
MAX_DOCUMENT_VALUES = 2_000_000
MAX_ALIASED_VALUES = 500_000
MAX_XML_ELEMENTS = 5_000_000
MAX_FIELD_LINES = 50
MAX_TITLE_LINES = 10_000
MAX_PIXELS = 16_000_000
MAX_NODES = 100_000
MAX_DIRECTED_LINKS = 4_000_000


def require_small_network(nodes: int, directed_links: int) -> None:
    if nodes > MAX_NODES:
        raise InputError(f"{nodes:,} nodes are more than the limit of {MAX_NODES:,}; use fewer")
    if directed_links > MAX_DIRECTED_LINKS:
        raise InputError(
            f"{directed_links:,} directed links are more than the limit of "
            f"{MAX_DIRECTED_LINKS:,}; use fewer nodes, or a lower degree or range"
        )
