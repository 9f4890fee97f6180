"""Graphs with attributes, from GraphML or networkx."""

import math
import numbers
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from wsn_cs.errors import InputError, listing
from wsn_cs.readers.files import error_at, quoted
from wsn_cs.readers.sites.builder import NamePair, SiteBuilder
from wsn_cs.readers.sites.columns import marks_percent, role_of
from wsn_cs.readers.sites.site import Position
from wsn_cs.readers.sites.xml_reading import Element
from wsn_cs.readers.tables.cells import Notation

Attributes = Mapping[Any, Any]

_QUALITY_HINTS = ("weight", "loss", "etx", "rssi", "quality")


class _Node(NamedTuple):
    line: int | None
    name: str
    attributes: Attributes


class _Edge(NamedTuple):
    line: int | None
    ends: NamePair
    directed: bool
    attributes: Attributes


def read_networkx(graph: Any) -> SiteBuilder:
    import networkx

    if not isinstance(graph, networkx.Graph):
        raise InputError(f"the graph is a {type(graph).__name__}; give a networkx graph")
    names = {node: _name_of(node) for node in graph}
    nodes = [_Node(None, names[node], data) for node, data in graph.nodes(data=True)]
    edges = [
        _Edge(None, (names[a], names[b]), graph.is_directed(), data)
        for a, b, data in graph.edges(data=True)
    ]
    return _add_graph(SiteBuilder("the graph"), nodes, edges)


def read_graphml(root: Element, builder: SiteBuilder) -> SiteBuilder:
    graphs = list(root.descendants("graph"))
    if len(graphs) != 1:
        raise root.error(f"there are {len(graphs)} graphs; keep one, with no groups inside it")
    graph = graphs[0]
    if hyperedge := graph.first("hyperedge"):
        raise hyperedge.error("hyperedges are not read; write an edge for each pair")
    keys = {key.attributes.get("id"): key for key in root.all("key")}
    by_default = graph.attributes.get("edgedefault", "").strip().lower() == "directed"
    nodes = [_Node(n.line, _required(n, "id"), _data(n, keys)) for n in graph.all("node")]
    edges = []
    for edge in graph.all("edge"):
        own = edge.attributes.get("directed")
        directed = by_default if own is None else own.strip().lower() in ("true", "1")
        ends = _required(edge, "source"), _required(edge, "target")
        edges.append(_Edge(edge.line, ends, directed, _data(edge, keys)))
    return _add_graph(builder, nodes, edges)


def _name_of(node: object) -> str:
    if isinstance(node, tuple):
        return f"({', '.join(map(_name_of, node))})"
    if isinstance(node, numbers.Integral) and not isinstance(node, bool):
        return str(int(node))
    return unicodedata.normalize("NFC", str(node))


def _required(element: Element, attribute: str) -> str:
    if not (value := element.attributes.get(attribute, "").strip()):
        raise element.error(f"this <{element.tag}> has no {attribute}; give it one")
    return value


def _data(element: Element, keys: dict[str | None, Element]) -> dict[str, str]:
    """An element's attributes by name, with their keys' defaults."""
    names = {key_id: key.attributes.get("attr.name", str(key_id)) for key_id, key in keys.items()}
    values = {
        names[key_id]: default.text
        for key_id, key in keys.items()
        if key.attributes.get("for", "all") in ("all", element.tag)
        for default in key.all("default")
    }
    for data in element.all("data"):
        key_id = _required(data, "key")
        values[names.get(key_id, key_id)] = data.text
    return values


def _add_graph(builder: SiteBuilder, nodes: list[_Node], edges: list[_Edge]) -> SiteBuilder:
    for node in nodes:
        if node.name in builder.nodes:
            reason = f"two nodes are named {node.name}; rename one"
            raise error_at(builder.source, node.line, reason)
        builder.nodes[node.name] = None
        if position := _position(builder, node):
            builder.place(node.line, node.name, position)
    if edges or len(builder.positions) < len(nodes):
        _add_edges(builder, edges)
    return builder


def _add_edges(builder: SiteBuilder, edges: list[_Edge]) -> None:
    builder.links = {}
    given: list[bool] = []
    parallel = False
    for edge in edges:
        if unknown := [name for name in edge.ends if name not in builder.nodes]:
            builder.reject(edge.line, f"there is no node {quoted(unknown[0])}")
        elif edge.ends[0] != edge.ends[1]:
            pdr = _pdr(builder, edge)
            given.append(pdr is not None)
            pdr = 1.0 if pdr is None else pdr
            for pair in [edge.ends] if edge.directed else [edge.ends, edge.ends[::-1]]:
                parallel |= builder.links.get(pair, pdr) != pdr
                builder.links[pair] = max(pdr, builder.links.get(pair, 0.0))
                builder.lines.setdefault(pair, edge.line)
    hints = [hint for hint in _QUALITY_HINTS if any(hint in edge.attributes for edge in edges)]
    if parallel:
        builder.warn("of parallel edges, the one with the best `pdr` is used.")
    if any(given) and not all(given):
        builder.warn(f"{given.count(False)} edges have no `pdr`, and deliver everything.")
    elif hints and not any(given):
        builder.warn(f"not used: {listing(hints)}. Without a `pdr`, an edge delivers everything.")


def _attribute_for(attributes: Attributes, role: str) -> str | None:
    """The name of the attribute that plays this role. Names are matched as for table columns."""
    roles = ((role_of(name), name) for name in attributes if isinstance(name, str))
    found = [name for known, name in roles if known == (role, 0) and attributes[name] is not None]
    return role if role in found else next(iter(found), None)


def _pdr(builder: SiteBuilder, edge: _Edge) -> float | None:
    name = _attribute_for(edge.attributes, "pdr")
    if name is None:
        return None
    written = edge.attributes[name]
    pdr = _number(written) / (100 if marks_percent(name) else 1)
    if not 0 <= pdr <= 1:
        reason = f"edge {'→'.join(edge.ends)} has {name} {quoted(written)}; write it from 0 to 1"
        raise error_at(builder.source, edge.line, reason)
    return pdr


def _position(builder: SiteBuilder, node: _Node) -> Position | None:
    written = node.attributes.get("pos")
    if written is None:
        x, y, z = (_attribute_for(node.attributes, axis) for axis in "xyz")
        if x is None and y is None:
            x, y = (_attribute_for(node.attributes, axis) for axis in ("longitude", "latitude"))
            if x is None or y is None:
                return None
            builder.unit = "deg"
        ground = None if builder.unit == "deg" else 0
        written = [node.attributes.get(x), node.attributes.get(y), node.attributes.get(z, ground)]
    parts = (
        written.strip("()[]! ").replace(",", " ").split() if isinstance(written, str) else written
    )
    try:
        values = [_number(part) for part in parts] if isinstance(parts, Iterable) else []
    except TypeError:  # an array with no dimensions
        values = []
    if (
        len(values) not in (2, 3)
        or not all(map(math.isfinite, values[:2]))
        or math.isinf(values[-1])
    ):
        reason = f"node {node.name} is at {quoted(written)}; give finite x and y, and z if wanted"
        raise error_at(builder.source, node.line, reason)
    return values[0], values[1], values[2] if values[2:] else 0.0


def _number(value: Any) -> float:
    try:
        return Notation(None).number(value) if isinstance(value, str) else float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan
