import networkx as nx
import pytest

from wsn_cs.errors import InputError
from wsn_cs.readers.sites.reading import read_site

PLACES = {1: (0.5, 2.0, 0.0), 2: (4.0, -3.5, 0.0), 3: (7.0, 8.0, 0.0)}
LINKS = {(1, 2): 0.9, (2, 1): 0.25, (2, 3): 1.0}
PATH = {(1, 2): 1.0, (2, 1): 1.0, (2, 3): 1.0, (3, 2): 1.0}


@pytest.mark.parametrize(
    "text",
    [
        "1 0.5 2\n2 4 -3.5\n3 7 8\n",
        "1 0,5 2\n2 4,0 -3,5\n3 7,0 8,0\n",
        "# exported from Cooja\n1 0.5 2\n2 4 -3.5\n3 7 8\n",
        "# y x id\n2 0.5 1\n-3.5 4 2\n8 7 3\n",
        "1.0000e+00 0.5 2\n2.0000e+00 4 -3.5\n3.0000e+00 7 8\n",
        "Y (m);Node ID;X (m);Room\n2;1;0,5;a\n-3,5;2;4;b\n8;3;7;c\n",
        ",id,x,y,z\n0,1.0,0.5,2,\n1,2.0,4,-3.5,\n2,3.0,7,8,\n",
        '"x" "y"\n"1" 0.5 2\n"2" 4 -3.5\n"3" 7 8\n',
    ],
)
def test_positions(write, text):
    site = read_site(write(text))
    assert (site.nodes, site.positions, site.links, site.warnings) == ([1, 2, 3], PLACES, None, [])


@pytest.mark.parametrize(
    ("ids", "expected"),
    [("3 1 2", [3, 1, 2]), ("sink 1 2", None), ("007 7 8", None), ("1e3 a é", None)],
)
def test_ids_are_integers_only_if_all_plainly_are(write, ids, expected):
    text = "".join(f"{name},{n},5,1.5\n" for n, name in enumerate(ids.split()))
    site = read_site(write(text))
    assert site.nodes == (expected or ids.split())
    assert site.positions[site.nodes[2]] == (2, 5, 1.5)


@pytest.mark.parametrize(
    "text",
    [
        " 1 1 0\n 1 2 0.9\n 1 3 0\n 2 1 0.25\n 2 3 1\n",
        "To,From,PRR\n2,1,0.9\n1,2,0.25\n3,2,1\n",
        "src;dst;PDR (%)\n1;2;90\n2;1;25,0\n2;3;100\n",
        "1,2,90%\n2,1,25 %\n2,3,100%\n",
        "tx,rx,loss\n1,2,0.1\n2,1,0.75\n2,3,0\n",
    ],
)
def test_links(write, text):
    site = read_site(write(text))
    assert (site.nodes, site.links, site.warnings) == ([1, 2, 3], LINKS, [])


def test_a_first_row_of_text_ids_is_data(write):
    site = read_site(write("gw,sink,0.5\n1,2,0.5\n1,gw,0.5\n2,1,0.5\n"))
    assert site.links["gw", "sink"] == 0.5


@pytest.mark.parametrize(
    "text", ["1 2\n2 3\n3 3\n", "1,2\n2,1\n3,2\n", "Source,Target\n1,2\n2,3\n", "u v\n1 2\n2 3\n"]
)
def test_edges_go_both_ways(write, text):
    assert read_site(write(text)).links == PATH


@pytest.mark.parametrize("graph", [nx.path_graph(3), nx.path_graph("uvw"), nx.grid_2d_graph(2, 2)])
@pytest.mark.parametrize("data", [True, False])
def test_what_networkx_writes(tmp_path, graph, data):
    nx.set_edge_attributes(graph, 0.5, "pdr")
    nx.write_edgelist(graph, tmp_path / "g.txt", data=data)
    links = read_site(tmp_path / "g.txt").links
    assert {(str(a), str(b)): pdr for (a, b), pdr in links.items()} == {
        (str(a), str(b)): 0.5 if data else 1.0 for a, b in graph.to_directed().edges
    }


def test_ambiguous_rows_need_the_table_key(write):
    path = write("1 2 0.5\n2 3 1\n")
    with pytest.raises(InputError, match=r"network\.table"):
        read_site(path)
    assert read_site(path, table="positions").positions == {1: (2, 0.5, 0), 2: (3, 1, 0)}
    assert read_site(path, table="links").links == {(1, 2): 0.5, (2, 3): 1.0}
    assert read_site(path, table="edges").links == PATH


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 2 90\n2 3 80\n3 1 70\n", "network.table"),
        ("1 2 90\n1 3 80\n", "% sign"),
        ("0.0 0.0\n5.0 0.0\n", "network.table"),
        ("0.0 0.5 2.5\n5.0 1.5 2.5\n", "`id x y` or `x y z`"),
        ("src,dst,pdr\n1,2,1\n2,1,90\n", "line 3.*mark percentages"),
        ("src,dst,rssi\n1,2,-70\n", "name it `pdr`"),
        ("src,dst,pdr\n1,2,0.5\n1,2,0.6\n", "line 3.*on line 2"),
        ("id,x,y\n1,0,0\n1,5,5\n", "line 3.*another position on line 2"),
        ("id,x,y\n", "no rows of data"),
        ("id,lat,z\n1,45.1,5.7\n", "name both"),
        ("id,y,across\n1,0.5,2.5\n", "not clear"),
        ("0 1 1\n1 0 1\n1 1 0\n", "adjacency matrix"),
        ("id,x,y\n1,,2\n2,,3\n3,1,1\n", "2 of 3 rows"),
        ("1 2 {'pdr': 90}\n", "from 0 to 1"),
        ('{"nodes": []}', "JSON"),
        ("<html></html>", "<html> is not known"),
    ],
)
def test_doubtful_tables_are_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        read_site(write(text))


def test_rejected_rows_of_one_kind_are_one_warning(write):
    rows = [f"{n},{n + 1},{'' if n % 3 == 0 else 0.5}" for n in range(90)]
    site = read_site(write("\n".join(["src,dst,pdr", *rows])))
    assert len(site.links) == 60
    assert "line 2: column 3 (pdr)" in site.warnings[0]
    assert len(site.warnings) == 1
    assert "29 more like it: line 5, 8, 11" in site.warnings[0]


def test_positions_decide_the_nodes(write):
    places = write("id,x,y\n3,7,8\n1,0.5,2\n2,4,-3.5\n", "places.csv")
    site = read_site(write("1 2 0.9\n2 gw 0.5\n"), places)
    assert (site.nodes, site.positions, site.links) == ([3, 1, 2], PLACES, {(1, 2): 0.9})
    assert "line 2: node gw has no position" in site.warnings[-1]
    with pytest.raises(InputError, match="same ids"):
        read_site(write("a b 0.9\n"), places)
    with pytest.raises(InputError, match="lists no links"):
        read_site(places, places)


@pytest.mark.parametrize("name", ["z", "height"])
def test_a_named_height_is_part_of_the_position(write, name):
    site = read_site(write(f"id,x,y,{name}\n1,0,0,5\n2,3,4,7\n"))
    assert site.positions == {1: (0, 0, 5), 2: (3, 4, 7)}
