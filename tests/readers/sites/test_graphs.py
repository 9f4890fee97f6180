import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wsn_cs.errors import InputError
from wsn_cs.readers.sites.reading import read_site, site_from_graph

NODES = st.integers(0, 5)


@given(st.dictionaries(st.tuples(NODES, NODES), st.floats(0, 1), min_size=1), st.booleans())
def test_graphml_gives_what_the_graph_does(tmp_path_factory, edges, directed):
    graph = nx.DiGraph() if directed else nx.Graph()
    graph.add_nodes_from((n, {"x": n / 3, "y": 1.0, "z": -2.0}) for n in range(6))
    graph.add_edges_from((a, b, {"pdr": pdr}) for (a, b), pdr in edges.items())
    path = tmp_path_factory.getbasetemp() / "graph.xml"
    nx.write_graphml(graph, path)
    site = read_site(path)
    assert site == site_from_graph(graph)
    assert site.positions[1] == (1 / 3, 1, -2)
    assert site.links == {
        (a, b): p for a, b, p in graph.to_directed().edges(data="pdr") if p and a != b
    }


def test_graphml_defaults_and_mixed_directions(write):
    text = """<graphml><key id="k" for="edge" attr.name="PDR"><default>0.5</default></key>
<graph edgedefault="undirected"><node id="a"/><node id="b"/><node id="c"/>
<edge source="a" target="b"/>
<edge source="b" target="c" directed="true"><data key="k">0.25</data></edge>
<edge source="b" target="d"/></graph></graphml>"""
    site = read_site(write(text))
    assert site.links == {("a", "b"): 0.5, ("b", "a"): 0.5, ("b", "c"): 0.25}
    assert "line 5: there is no node 'd'" in site.warnings[0]


def test_ids_become_plain():
    assert repr(site_from_graph(nx.path_graph(np.arange(2))).nodes) == "[0, 1]"
    assert site_from_graph(nx.Graph([((np.int64(0), 1), 2)])).nodes == ["(0, 1)", "2"]


def test_positions_alone_leave_the_links_open():
    graph = nx.Graph()
    graph.add_node("a", pos=np.array([1, 2]))
    site = site_from_graph(graph)
    assert (site.positions, site.links) == ({"a": (1, 2, 0)}, None)


def test_the_best_parallel_edge_is_used():
    site = site_from_graph(nx.MultiDiGraph([(0, 1, {"pdr": 0.75}), (0, 1, {"pdr": 0.5})]))
    assert site.links == {(0, 1): 0.75}
    assert "parallel" in site.warnings[0]


def test_a_weight_is_not_taken_for_delivery():
    site = site_from_graph(nx.DiGraph([(0, 1, {"weight": 0.5})]))
    assert site.links == {(0, 1): 1.0}
    assert "not used: weight" in site.warnings[0]


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        (nx.Graph([(0, 1, {"pdr": 90})]), "from 0 to 1"),
        (nx.Graph([(1, "1")]), "two nodes are named 1"),
        (nx.Graph(), "no nodes"),
        ([(0, 1)], "give a networkx graph"),
    ],
)
def test_bad_graphs_are_explained(graph, message):
    with pytest.raises(InputError, match=message):
        site_from_graph(graph)
