"""Reads a site from a deployment file of any format, or from a networkx graph."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wsn_cs.errors import InputError, listing
from wsn_cs.readers.files import blocks, error_at, split_reference
from wsn_cs.readers.formats import text_format
from wsn_cs.readers.limits import MAX_DIRECTED_LINKS, MAX_SITE_BYTES, MAX_XML_ELEMENTS
from wsn_cs.readers.sites.builder import SiteBuilder
from wsn_cs.readers.sites.columns import TableKind
from wsn_cs.readers.sites.cooja import read_cooja
from wsn_cs.readers.sites.geojson import is_geojson, read_geojson
from wsn_cs.readers.sites.graphs import read_graphml, read_networkx
from wsn_cs.readers.sites.k7 import is_k7, read_k7
from wsn_cs.readers.sites.site import Site
from wsn_cs.readers.sites.site_tables import read_site_table
from wsn_cs.readers.sites.xml_reading import is_xml, parse_xml
from wsn_cs.readers.tables.workbooks import read_table_text
from wsn_cs.readers.text import Text

if TYPE_CHECKING:
    import networkx

_FORMATS = "a table of positions, links or edges, GeoJSON points, K7, Cooja or GraphML"


def read_site(
    path: Path, positions: Path | None = None, *, table: TableKind = "auto", crs: str | None = None
) -> Site:
    """Read a deployment, and detect its format from its content. Raises InputError.

    `positions` is a second file that places the nodes, and `table` says what a table lists.
    `crs` is the coordinate system of the positions.
    """
    builder = _read(path, table, beside_positions=positions is not None)
    placed = builder if positions is None else _read(positions, "positions")
    if crs and not placed.positions:
        raise InputError(f"{placed.source} gives no positions; remove `network.crs`")
    placed.locate(crs)
    return (builder if positions is None else _with_positions(builder, placed)).build()


def site_from_graph(graph: "networkx.Graph") -> Site:
    """Edges may have `pdr`, and nodes `pos` or `x`, `y` and `z`. Raises InputError."""
    return read_networkx(graph).build()


def site_from_frame(frame: Any) -> Site:
    """A data frame that lists links or edges. Raises InputError."""
    text = Text(Path("the graph"), frame.to_csv(index=False, lineterminator="\n"), separator=",")
    return read_site_table(text, "auto", expect_links=True).build()


def _read(reference: Path, table: TableKind, beside_positions: bool = False) -> SiteBuilder:
    path = split_reference(reference)[0]
    _check_size(path)
    hints = ["positions", "nodes", "x", "latitude"] if table == "positions" else []
    hints += ["links", "edges", "sender", "source", "pdr"] * beside_positions
    text = read_table_text(reference, MAX_SITE_BYTES, hints)
    if is_xml(text):
        root = parse_xml(text)
        read = {"simconf": read_cooja, "graphml": read_graphml}.get(root.tag)
        if read is None:
            raise root.error(f"XML that begins with <{root.tag}> is not known; give {_FORMATS}")
        return read(root, SiteBuilder(path, text.warnings))
    if is_k7(text):
        return read_k7(text)
    if is_geojson(text):
        return read_geojson(text)
    if name := text_format(text.content):
        raise InputError(f"{path} is {name}, and is not read; give {_FORMATS}")
    if text.content.lstrip().startswith('{"'):
        reason = "a K7 trace has the columns datetime, src, dst and pdr below its JSON line"
        raise error_at(path, None, f"{reason}; name them so")
    return read_site_table(text, table, beside_positions)


def _check_size(path: Path) -> None:
    """Refuse too many elements or rows, without loading the file.

    Zero bytes are dropped before counting, so that UTF-16 is counted like ASCII.
    """
    head, elements, rows = b"", 0, 0
    for block in blocks(path, MAX_SITE_BYTES):
        block = block.replace(b"\0", b"")
        head = head or block[:1000]
        elements += block.count(b"<") - sum(map(block.count, (b"</", b"<?", b"<!")))
        rows += block.count(b"\n")
    if head.lstrip(b"\xef\xbb\xbf\xfe\xff \t\r\n").startswith(b"<"):
        if elements > MAX_XML_ELEMENTS:
            raise error_at(path, None, f"more than {MAX_XML_ELEMENTS:,} elements; use a link table")
    elif rows > MAX_DIRECTED_LINKS + 1 and b"datetime" not in head.lower():  # a trace may be longer
        raise error_at(path, None, f"more than {MAX_DIRECTED_LINKS:,} rows; use a smaller network")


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
        unit=placed.unit,
        system=None,
        links=kept,
        measured={pair: link for pair, link in linked.measured.items() if pair in kept},
    )
