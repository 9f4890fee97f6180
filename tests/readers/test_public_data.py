"""Known facts of published files."""

import math
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from support import read_array, read_column

from wsn_cs.errors import InputError
from wsn_cs.readers.sites.reading import read_site
from wsn_cs.readers.sites.site import LogisticLoss, UnitDisk


def in_range(site, reach):
    graph = nx.empty_graph(site.nodes)
    pairs = combinations(site.positions.items(), 2)
    graph.add_edges_from((a, b) for (a, p), (b, q) in pairs if math.dist(p, q) <= reach)
    return graph


def test_intel_positions(shared_data):
    site = read_site(shared_data / "intel/mote_locs.txt")
    graphs = [in_range(site, reach) for reach in (5, 6, 10)]
    assert site.nodes == list(range(1, 55))
    assert [graph.size() for graph in graphs] == [61, 91, 221]
    assert [nx.number_connected_components(graph) for graph in graphs] == [4, 1, 1]


def test_intel_links(shared_data):
    path = shared_data / "intel/connectivity.txt"
    assert len(read_site(path).nodes) == 55
    site = read_site(path, shared_data / "intel/mote_locs.txt")
    links = site.links
    both_ways = [min(p, links.get((b, a), 0)) for (a, b), p in links.items() if a < b]
    assert site.nodes == list(range(1, 55))
    assert (links[1, 2], links[2, 1]) == pytest.approx((0.257905, 0.346100), abs=1e-6)
    assert [sum(p >= least for p in both_ways) for least in (0.1, 0.5)] == [401, 62]
    assert not any(a in (5, b) for a, b in links)
    assert "line 2918" in " ".join(site.warnings)
    assert "node 0 has no position" in " ".join(site.warnings)


@pytest.mark.parametrize(("mote", "rows", "mean"), [(1, 9948, 22.642544), (18, 11148, 24.736319)])
def test_intel_temperatures(shared_data, mote, rows, mean):
    values, warnings = read_column(shared_data / f"intel/readings_mote{mote}.txt", 5, {4: mote})
    assert len(values) == rows
    assert [w for w in warnings if "leaves a gap" not in w] == []
    assert values.mean() == pytest.approx(mean, abs=1e-6)


def test_intel_empty_fields_shift_nothing(shared_data):
    path = shared_data / "intel/readings_mote18.txt"
    assert len(read_column(path, 7, missing="skip")[0]) == 11148 - 411
    assert len(read_column(path, 8)[0]) == 11148
    with pytest.raises(InputError, match="column 7: the value is missing"):
        read_column(path, 7)


@pytest.mark.full
def test_grenoble_trace(shared_data):
    site = read_site(shared_data / "k7/grenoble.k7.gz")
    assert (len(site.nodes), len(site.links), len(site.measured)) == (50, 477, 477)
    # Each sender made 19 bursts on each of 16 channels, and the file has 108,659 rows.
    assert f"the {477 * 19 * 16 - 108_659:,} times" in site.warnings[0]
    listed = read_column(shared_data / "k7/grenoble.k7.gz", "pdr", {"src": 1, "dst": 21})[0]
    assert site.links[1, 21] == pytest.approx(listed.sum() / (19 * 16))
    assert all(
        t.times[0] == 0 and (np.diff(t.times) > 0).all()
        for t in (link.trace for link in site.measured.values())
    )


def test_tschsim_trace(shared_data):
    site = read_site(shared_data / "k7/tschsim_trace.k7")
    assert site.nodes == list(range(7))
    for leaf, pdr in enumerate([1.0, 0.8, 0.6, 0.4, 0.2], start=1):
        for pair in (0, leaf), (leaf, 0):
            assert site.measured[pair].trace.times.tolist() == [0, 60]
            assert site.measured[pair].trace.pdr.tolist() == [0, pdr]
            assert site.links[pair] == pdr / 2
    assert len(site.links) == 10


@pytest.mark.parametrize(
    ("name", "medium", "motes", "pairs"),
    [
        ("contiki2.6_*", UnitDisk(70, 90, 1, 0), 25, 62),
        ("contiki-ng_*", UnitDisk(50, 50), 23, 104),
        ("logisticloss_*", LogisticLoss(50, sigma=0), 30, 389),
    ],
)
def test_cooja_media(shared_data, name, medium, motes, pairs):
    site = read_site(next((shared_data / "cooja").glob(name)))
    assert (site.medium, len(site.nodes)) == (medium, motes)
    assert in_range(site, medium.range).size() == pairs


def test_cooja_directed_graph(shared_data):
    site = read_site(next((shared_data / "cooja").glob("dgrm_*")))
    assert (len(site.nodes), len(site.links)) == (10, 25)
    assert (site.links[1, 4], site.links[4, 1]) == (0.034483, 0.94828)
    assert set(site.nodes) - {sender for sender, _ in site.links} == {5, 7, 9}


def test_iotlab_positions(shared_data):
    site = read_site(shared_data / "iotlab/grenoble.csv")
    assert all(isinstance(node, str) for node in site.nodes)
    assert len(set(site.positions.values())) == 250
    assert len({position[:2] for position in site.positions.values()}) == 249


@pytest.mark.parametrize(
    ("mote", "mean"), [(1, 28.141913), (2, 28.248780), (3, 27.109262), (4, 27.142102)]
)
def test_four_motes_in_one_table(shared_data, mote, mean):
    path = shared_data / "series/suthaharan_multihop.csv"
    values, warnings = read_column(path, "temperature", {"mote_id": mote})
    assert (len(values), warnings) == (4690, [])
    assert values.mean() == pytest.approx(mean, abs=1e-6)


def test_course_exercise(shared_data):
    path = shared_data / "mat/cs.mat"
    matrix = read_array(path, "matrix")
    truth = read_array(path, "truth", rows=128, columns=128)
    assert (matrix.shape, matrix.dtype, matrix.any(axis=1).sum()) == ((128, 128), complex, 32)
    assert truth.nonzero()[0].tolist() == [10, 38, 84, 103, 112]
    assert truth[truth != 0] == pytest.approx([0.6, 0.8, 0.4, 1.0, 0.2])
    assert read_array(path, "measurements", "X_us") == pytest.approx(matrix @ truth, abs=1e-15)
    with pytest.raises(InputError, match=r"X_us \(128 × 1\)"):
        read_array(path, "measurements", rows=128, columns=128)
