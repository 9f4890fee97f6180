"""Reads a site from a deployment file of any format, or from a networkx graph."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from wsn_cs.errors import InputError, listing
from wsn_cs.readers.cooja import read_cooja
from wsn_cs.readers.files import error_at
from wsn_cs.readers.graphs import read_graphml, read_networkx
from wsn_cs.readers.k7 import is_k7, read_k7
from wsn_cs.readers.limits import MAX_SITE_BYTES
from wsn_cs.readers.site import Site
from wsn_cs.readers.site_builder import SiteBuilder
from wsn_cs.readers.site_columns import TableKind
from wsn_cs.readers.site_tables import read_site_table
from wsn_cs.readers.text import read_text
from wsn_cs.readers.xml_reading import is_xml, parse_xml

if TYPE_CHECKING:
    import networkx

_FORMATS = "a table of positions, links or edges, a K7 trace, a Cooja .csc file or GraphML"


def read_site(path: Path, positions: Path | None = None, *, table: TableKind = "auto") -> Site:
    """Read a deployment, and detect its format from its content. Raises InputError.

    `positions` is a second file that places the nodes, and `table` says what a table lists.
    """
    builder = _read(path, table, beside_positions=positions is not None)
    if positions is not None:
        builder = _with_positions(builder, _read(positions, "positions"))
    return builder.build()


def site_from_graph(graph: "networkx.Graph") -> Site:
    """Edges may have `pdr`, and nodes `pos` or `x`, `y` and `z`. Raises InputError."""
    return read_networkx(graph).build()


def _read(path: Path, table: TableKind, beside_positions: bool = False) -> SiteBuilder:
    text = read_text(path, MAX_SITE_BYTES)
    if is_xml(text):
        root = parse_xml(text)
        read = {"simconf": read_cooja, "graphml": read_graphml}.get(root.tag)
        if read is None:
            raise root.error(f"XML that begins with <{root.tag}> is not known; give {_FORMATS}")
        return read(root, SiteBuilder(path, text.warnings))
    if is_k7(text):
        return read_k7(text)
    if text.content.lstrip().startswith(("{", "[")):
        raise InputError(
            f"{path} looks like JSON; give {_FORMATS} "
            "(in K7, the second line names the columns datetime, src, dst and pdr)"
        )
    return read_site_table(text, table, beside_positions)


def _with_positions(linked: SiteBuilder, placed: SiteBuilder) -> SiteBuilder:
    """The nodes that have a position, and the links among them."""
    if linked.links is None:
        raise InputError(f"{linked.source} lists no links; remove `network.positions`")
    if not placed.positions:
        raise InputError(f"{placed.source} gives no positions; change `network.positions`")
    unknown = [name for name in linked.nodes if name not in placed.positions]
    kept = {pair: pdr for pair, pdr in linked.links.items() if placed.positions.keys() >= {*pair}}
    if linked.links and not kept:
        raise InputError(
            f"{linked.source} names nodes {listing(unknown, 4)}, but {placed.source} places "
            f"{listing(list(placed.positions), 4)}; use the same ids in both"
        )
    if unknown:
        lines = [linked.lines[pair] for pair in linked.links if pair not in kept]
        first = min(filter(None, lines), default=None)
        who = f"nodes {listing(unknown, 50)} have" if unknown[1:] else f"node {unknown[0]} has"
        reason = f"{who} no position in {placed.source}. Left out, with {len(lines):,} links."
        linked.warnings.append(str(error_at(linked.source, first, reason)))
    return replace(
        linked,
        warnings=[*placed.all_warnings(), *linked.all_warnings()],
        rejected=[],
        nodes=dict.fromkeys(placed.positions),
        positions=placed.positions,
        links=kept,
        measured={pair: link for pair, link in linked.measured.items() if pair in kept},
    )
