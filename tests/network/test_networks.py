"""Topologies, and what a scenario does with deployment files."""

import json

import networkx as nx
import numpy as np
import pytest
from support import row, run_tiny, tiny

import wsn_cs
from wsn_cs.network.graph.building import build_topology


def graph_of(network, seed=1):
    topology, _ = build_topology(wsn_cs.load(tiny(network=network)).network, seed)
    graph = nx.Graph((topology.ids[a], topology.ids[b]) for a, b in topology.links)
    graph.add_nodes_from(topology.ids)
    return graph


@pytest.mark.parametrize(
    ("network", "expected"),
    [
        ({"kind": "ring", "nodes": 7}, nx.cycle_graph(7)),
        ({"kind": "ring", "nodes": 2}, nx.path_graph(2)),
        ({"kind": "line", "nodes": 5}, nx.path_graph(5)),
        ({"kind": "star", "nodes": 6}, nx.star_graph(5)),
        ({"kind": "complete", "nodes": 5}, nx.complete_graph(5)),
        ({"kind": "grid", "rows": 2, "columns": 5}, nx.grid_2d_graph(2, 5)),
        ({"kind": "grid", "nodes": 9}, nx.grid_2d_graph(3, 3)),
        ({"kind": "random", "nodes": 1}, nx.empty_graph(1)),
        ({"kind": "random", "nodes": 3}, nx.complete_graph(3)),
    ],
)
def test_shapes(network, expected):
    assert nx.is_isomorphic(graph_of(network), expected)


@pytest.mark.parametrize("seed", range(5))
def test_drawn_graphs_are_connected(seed):
    random = graph_of({"kind": "random", "nodes": 60, "degree": 2.5}, seed)
    assert nx.is_connected(random)
    assert random.number_of_edges() == 75
    assert nx.is_connected(graph_of({"kind": "geometric", "nodes": 60}, seed))


def test_grown_networks_are_nested():
    small, large = (graph_of({"kind": "grown", "nodes": size, "p": 4}) for size in (10, 40))
    assert nx.utils.edges_equal(large.subgraph(range(10)).edges, small.edges)
    assert all(sum(old < new for old in large[new]) == min(new, 4) for new in large)


def test_the_problem_and_graph_do_not_depend_on_the_rest():
    network = {"kind": "random", "nodes": 8}
    one = run_tiny(2, network=network)
    other = run_tiny(2, network=network, links={"loss": 0.2}, algorithm={"name": "cta", "batch": 2})
    np.testing.assert_array_equal(one.reference, other.reference)
    assert [k["receiver"] for k in one.links] == [k["receiver"] for k in other.links]
    assert (run_tiny(2, network=network, seed=2).reference != one.reference).any()


def test_integer_ids_ascend_and_the_first_nodes_hold_one_more_row():
    nodes = run_tiny(1, network={"kind": "edges", "edges": [[30, 4], [4, 100]]}).nodes
    assert [(node["node"], node["rows"]) for node in nodes] == [(4, 9), (30, 8), (100, 8)]


@pytest.mark.full
def test_more_nodes_than_rows():
    result = run_tiny(
        3000, network={"kind": "grid", "nodes": 30}, algorithm={"step": 0.4, "xi": 3e-4}
    )
    assert row(result.nodes, node=29)["rows"] == 0
    assert row(result.nodes, node=29)["messages_sent"] == 3000
    assert result.msd_db < -3


@pytest.fixture
def link_table(tmp_path):
    path = tmp_path / "measured links.csv"
    path.write_text("src,dst,pdr\na,b,0.9\nb,a,0.6\nb,c,0.8\nc,b,0.2\nc,d,0.1\nd,c,0.1\n")
    return {"kind": "file", "file": path}


def test_measured_links_are_asymmetric_and_keep_their_ids(link_table):
    result = run_tiny(500, network=link_table, algorithm={"step": 0.2})
    for sender, receiver, pdr in (("a", "b", 0.9), ("b", "a", 0.6), ("c", "b", 0.2)):
        link = row(result.links, sender=sender, receiver=receiver)
        assert 1 - link["dropped_loss"] / link["sent"] == pytest.approx(pdr, abs=0.05)


def test_min_pdr_and_the_largest_component(link_table):
    with pytest.raises(wsn_cs.InputError, match=r"components are \[a, b, c\], \[d\]. Lower"):
        wsn_cs.check(tiny(network=link_table | {"min_pdr": 0.5}))
    kept = link_table | {"min_pdr": 0.5, "largest_component": True}
    overview = wsn_cs.check(tiny(network=kept))
    assert (overview["links"], overview["directed_links"], overview["left_out"]) == (2, 3, ["d"])
    assert "node d" in overview["warnings"][0]
    assert wsn_cs.check(tiny(network=kept | {"two_way": True}))["left_out"] == ["c", "d"]


def test_a_trace_is_replayed_over_time(tmp_path):
    lines = [
        '{"channels": [11], "node_count": 2}',
        "datetime,src,dst,channel,mean_rssi,pdr,tx_count",
    ]
    for second, pdr in ((0, 1.0), (1, 0.0), (9, 1.0)):
        lines += [f"2020-01-01T00:00:0{second}.0,{a},{1 - a},11,-70,{pdr},100" for a in (0, 1)]
    (tmp_path / "site.k7").write_text("\n".join(lines))
    network = {"kind": "file", "file": tmp_path / "site.k7", "replay": True}
    wsn_cs.run(tiny(2500, network=network, algorithm={"step": 0.4}), trace=tmp_path / "t.jsonl")
    events = [json.loads(line) for line in (tmp_path / "t.jsonl").read_text().splitlines()]
    lost = [event["sim_time_s"] for event in events if event.get("cause") == "loss"]
    assert (min(lost), max(lost)) == pytest.approx((1, 9), abs=0.02)
    assert not [e for e in events if e["event"] == "deliver" and 1.01 < e["sim_time_s"] < 9]


@pytest.mark.parametrize(
    ("file", "keys", "nodes", "links"),
    [
        ("intel/mote_locs.txt", {"range": 6}, 54, 91),
        ("intel/mote_locs.txt", {"range": 10}, 54, 221),
        ("cooja/contiki2.6_collect-tree-sparse-lossy.csc", {}, 25, 62),
        ("cooja/contiki-ng_07-rpl-random-rearrangement.csc", {}, 23, 104),
        ("cooja/logisticloss_sim-10-neigh-new-1.csc", {}, 30, 389),
        (
            "intel/connectivity.txt",
            {"min_pdr": 0.1, "two_way": True, "largest_component": True},
            53,
            401,
        ),
    ],
)
def test_public_sites(shared_data, file, keys, nodes, links):
    overview = wsn_cs.check(tiny(network={"kind": "file", "file": shared_data / file, **keys}))
    assert (overview["nodes"], overview["links"]) == (nodes, links)


def test_the_intel_lab_falls_apart_at_five_metres(shared_data):
    network = {"kind": "file", "file": shared_data / "intel" / "mote_locs.txt", "range": 5}
    with pytest.raises(wsn_cs.InputError, match="Its 4 components"):
        wsn_cs.check(tiny(network=network))
