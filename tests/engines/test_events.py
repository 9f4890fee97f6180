"""What nodes tell the observer: events in words, their states and their parents."""

import json

import networkx as nx
import numpy as np
import pytest
from support import own, table, tiny

import wsn_cs
from wsn_cs.results.saved import read_run

NAMES = ["gate", "=b", "c", "d", "e", "f"]
RING = {"kind": "edges", "edges": [[NAMES[k - 1], NAMES[k]] for k in range(6)]}


def ring(name="tree", **sections):
    problem = {"kind": "synthetic", "n": 60, "m": 48, "k": 3, "noise": 1e-3}
    options = {"root": "c"} if name == "tree" else {}
    algorithm = {"name": name, "options": options}
    return {"problem": problem, "network": RING, "algorithm": algorithm} | sections


def traced(scenario, tmp_path):
    result = wsn_cs.run(scenario, trace=tmp_path / "trace")
    return result, [json.loads(line) for line in (tmp_path / "trace").read_text().splitlines()]


def tree_of(result):
    tree = nx.DiGraph((n["parent"], n["node"]) for n in result.nodes if n["parent"] is not None)
    assert nx.is_arborescence(tree)
    assert tree.in_degree(result.summary["root"]) == 0
    assert all(sorted(edge) in map(sorted, RING["edges"]) for edge in tree.edges)
    return tree


@pytest.mark.parametrize("engine", ["simpy", pytest.param("udp", marks=pytest.mark.full)])
def test_results_name_the_tree_at_the_end(engine):
    calm = wsn_cs.run(ring(engine=engine))
    assert (calm.summary["root"], len(tree_of(calm))) == ("c", 6)
    mended = wsn_cs.run(ring(engine=engine, faults=[{"at_round": 3, "crash": "root"}]))
    assert mended.summary["faults"][0]["node"] == "c"
    assert set(tree_of(mended)) == set(NAMES) - {"c"}
    assert mended.scenario_data["faults"][0]["crash"] == "c"


def test_the_tree_is_saved_and_read_back(tmp_path):
    result = wsn_cs.run(ring())
    result.save(tmp_path / "out")
    again = read_run(tmp_path / "out")
    assert [n["parent"] for n in again.nodes] == [n["parent"] for n in result.nodes]
    assert {"'=b", ""} < {n["parent"] for n in table(tmp_path / "out" / "nodes.csv")}


def test_nodes_are_looked_up_by_id():
    result = wsn_cs.run(tiny(network={"kind": "edges", "edges": [[7, 3], [3, 1]]}))
    assert [result.node(name)["neighbours"] for name in (1, 3, "3", 7)] == [1, 2, 2, 1]
    with pytest.raises(wsn_cs.InputError, match="there is no node 0"):
        result.node(0)


def test_without_a_tree_there_is_no_root():
    result = wsn_cs.run(tiny())
    assert {result.summary["root"], *(n["parent"] for n in result.nodes)} == {None}
    with pytest.raises(wsn_cs.InputError, match="atc has no root"):
        wsn_cs.run(tiny(faults=[{"at_round": 3, "crash": "root"}]))


def test_a_tree_whose_only_leader_is_dead_has_no_root():
    scenario = ring("collect", faults=[{"at_round": 1, "crash": "root"}], stop={"wait": 5})
    scenario["algorithm"]["options"] = {"sink": "c"}
    assert wsn_cs.run(scenario).summary["root"] is None


@pytest.mark.parametrize(
    ("fault", "meant"),
    [
        ({"cut": ["root", "d"]}, {"cut": ["c", "d"]}),
        ({"partition": ["root"]}, {"partition": ["c"]}),
        ({"loss": 0.5, "nodes": ["root"]}, {"nodes": ["c"]}),
    ],
)
def test_any_fault_can_name_the_root(fault, meant):
    result = wsn_cs.run(ring(faults=[{"at_round": 2, "until_round": 3} | fault]))
    assert meant.items() <= result.scenario_data["faults"][0].items()


def test_a_node_called_root_keeps_its_name():
    network = {"kind": "edges", "edges": [["root", "c"], ["c", "d"]]}
    result = wsn_cs.run(ring(network=network, faults=[{"at_round": 2, "reboot": "root"}]))
    assert (result.summary["root"], result.summary["faults"][0]["node"]) == ("c", "root")


def test_the_trace_tells_how_the_tree_mended_and_changes_nothing(tmp_path):
    scenario = ring(faults=[{"at_round": 3, "crash": "d"}], links={"loss": 0.1})
    result, events = traced(scenario, tmp_path)
    plain = wsn_cs.run(scenario)
    assert (result.summary, result.nodes) == (plain.summary, plain.nodes)
    assert np.array_equal(result.estimate, plain.estimate)
    said = [(e["node"], e["text"]) for e in events if e["event"] == "log"]
    assert any(node == "c" and text.startswith("gave up node d after") for node, text in said)
    assert {("c", "began term 1"), ("c", "counted 5 of 6 nodes")} <= set(said)
    parents = {e["node"]: e["parent"] for e in events if e["event"] == "parent"}
    assert parents["e"] == "f" == result.node("e")["parent"]
    assert all({"round", "sim_time_s"} <= e.keys() for e in events)


def test_an_own_algorithm_logs_with_ids(tmp_path):
    async def run(node):
        node.log("{} saw {0} and {}", node.number)
        node.report_state("counting sheep")
        node.report_parent(max(node.number - 1, 0))
        await node.end_round()

    result, events = traced(tiny(network=RING, algorithm=own(run)), tmp_path)
    ids = [node["node"] for node in result.nodes]
    said = [e["text"] for e in events if e["event"] == "log"]
    assert said == [f"{name} saw {{0}} and {{}}" for name in ids]
    assert {e["state"] for e in events if e["event"] == "state"} == {"counting sheep"}
    assert [result.summary["root"], *(n["parent"] for n in result.nodes)] == [
        ids[0],
        None,
        *ids[:-1],
    ]


@pytest.mark.parametrize("call", ["log", "report_parent"])
def test_an_id_in_place_of_a_number_is_refused(call, tmp_path):
    async def run(node):
        node.log("saw {}", "gate") if call == "log" else node.report_parent("gate")

    with pytest.raises(wsn_cs.InputError, match=f"gives `{call}` 'gate'"):
        traced(tiny(algorithm=own(run)), tmp_path)
