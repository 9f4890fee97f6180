"""A graph in memory as a scenario's `network` section, so that its run can be repeated."""

from typing import Any

from wsn_cs.errors import InputError
from wsn_cs.readers.sites.reading import site_from_frame, site_from_graph


def network_section(graph: Any) -> dict[str, Any]:
    import networkx as nx

    is_frame = hasattr(graph, "to_csv")
    if not (is_frame or isinstance(graph, nx.Graph)):
        try:
            graph = nx.Graph([(a, b) for a, b in graph])
        except (TypeError, ValueError):
            raise InputError(
                "graph should be a networkx graph, a list of pairs or a data frame"
            ) from None
    site = site_from_frame(graph) if is_frame else site_from_graph(graph)
    links = site.links or {}
    directed = any(links.get((b, a)) != pdr for (a, b), pdr in links.items())
    order = {name: place for place, name in enumerate(site.nodes)}
    return {
        "kind": "edges",
        "nodes": site.nodes,
        "edges": [
            [a, b] if pdr == 1 else [a, b, pdr]
            for (a, b), pdr in links.items()
            if directed or order[a] < order[b]
        ],
        "directed": directed,
        "positions": site.positions,
    }
