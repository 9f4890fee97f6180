"""Users' algorithms on the self-mending tree."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT

import wsn_cs
from wsn_cs import registry
from wsn_cs.algorithms.on_tree.waves import Head, decode_vector, encode_vector

MANUAL = (ROOT / "docs/own-algorithms.md").read_text("utf-8")
SAMPLE = re.search(r"```python fista.py\n(.*?)```", MANUAL, re.S)[1]
SIZE, N = 8, 80


@pytest.fixture(autouse=True)
def _own_registry():
    yield
    registry.registered.clear()


def ring(algorithm=None, options=None, **sections):
    """Node 0 is the root, so that 1 and 7 are relays."""
    if algorithm:
        wsn_cs.register_algorithm("fista", algorithm)
    return {
        "problem": {"kind": "synthetic", "n": N, "m": 48, "k": 4, "noise": 1e-3},
        "network": {"kind": "ring", "nodes": SIZE},
        "algorithm": {"name": "fista", "options": {"root": 0} | (options or {})},
    } | sections


@pytest.fixture
def sample(tmp_path):
    assert len(SAMPLE.splitlines()) <= 30
    (tmp_path / "fista.py").write_text(SAMPLE, "utf-8")
    wsn_cs.load_plugin(tmp_path / "fista.py")


@pytest.mark.usefixtures("sample")
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("dead", [1, "root"])
@pytest.mark.sampled(every=3)
def test_the_manuals_sample_survives_loss_and_a_death(seed, dead):
    faults = [{"at_round": 10, "crash": dead}]
    result = wsn_cs.run(ring(seed=seed, links={"loss": 0.3}, faults=faults))
    errors = [node["msd_db"] for node in result.nodes if node["state"] == "stopped"]
    assert (result.status, len(errors)) == ("converged", SIZE - 1)
    assert max(errors) < -40


@pytest.mark.usefixtures("sample")
@pytest.mark.parametrize(
    "sections",
    [
        {"faults": [{"at_round": 5, "garbage": 3}]},
        {"faults": [{"at_round": 5, "partition": [3, 4], "until_round": 200}]},
        {"radio": {"kind": "ieee802154", "mac": "tsch"}, "node": {"precision": "float32"}},
        pytest.param({"engine": "udp"}, marks=pytest.mark.full),
    ],
)
def test_every_node_gets_the_samples_answer(sections):
    result = wsn_cs.run(ring(**sections))
    assert result.status == "converged"
    assert max(node["msd_db"] for node in result.nodes) < -40


@pytest.mark.usefixtures("sample")
@pytest.mark.parametrize(("rule", "rounds"), [("auto", 12), ("none", 200)])
def test_it_keeps_to_the_rounds(rule, rounds):
    result = wsn_cs.run(ring(stop={"rule": rule, "max_rounds": rounds}))
    assert (result.status, result.rounds) == ("max_rounds", rounds)
    assert result.msd_db < -1


@pytest.mark.parametrize("seed", range(4))
def test_each_node_does_its_part_once_and_is_counted_once(seed):
    sums = []

    class Counting(wsn_cs.TreeAlgorithm):
        calls = offset = 0

        def hear(self, node, values):
            (self.offset,) = values

        def count(self, node, _):
            self.calls += 1
            return np.eye(SIZE)[node.number] * (self.calls + self.offset)

        async def lead(self, node, tree):
            await tree.broadcast(self.options["rank"], self.hear)
            for _ in range(12):
                sums.append((await tree.sum(self.count), tree.rows))
            await tree.broadcast(np.arange(N) / 1e3)

    faults = [{"at_round": 6, "crash": 2}]
    sections = {"seed": seed, "links": {"loss": 0.3}, "faults": faults, "stop": {"wait": 0}}
    result = wsn_cs.run(ring(Counting, {"rank": 100}, **sections))
    assert [rows for _, rows in sums[:: len(sums) - 1]] == [48, 42]
    for wave, (total, rows) in enumerate(sums, start=101):
        assert total.tolist() == [wave * (k != 2 or rows == 48) for k in range(SIZE)]
    assert result.estimate / result.estimate[1] == pytest.approx(np.arange(N))


def test_an_heir_goes_on_from_the_last_estimate():
    starts = []

    class Climbing(wsn_cs.TreeAlgorithm):
        async def lead(self, node, tree):
            starts.append((node.number, round(tree.estimate[0] * 100)))
            while tree.estimate[0] < 0.2:
                await tree.broadcast(tree.estimate + 0.01)
                await tree.broadcast(np.zeros(N), is_estimate=False)

    wsn_cs.run(ring(Climbing, faults=[{"at_round": 12, "crash": "root"}]))
    (root, first), (heir, later) = starts
    assert (root, first, heir != 0, later) == (0, 0, True, 6)


def test_what_it_keeps_is_charged():
    class Small(wsn_cs.TreeAlgorithm):
        async def lead(self, node, tree):
            await tree.broadcast([1.0])

    class Large(Small):
        vectors, root_vectors = 3, 6

    small, large = (wsn_cs.run(ring(one, {"leaders": 1})).nodes for one in (Small, Large))
    key = "storage_estimates_bytes"
    assert [b[key] - a[key] for a, b in zip(small, large, strict=True)] == [5 * 8 * N] + [
        3 * 8 * N
    ] * 7


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda self, node, tree: tree.sum(lambda *_: 1), "only a method of the algorithm"),
        (lambda self, node, tree: tree.sum(self.longer), "different lengths"),
        (lambda self, node, tree: tree.sum(self.shorter), "different lengths"),
        (lambda self, node, tree: tree.sum(self.nothing), "`nothing` returns should be a real"),
        (lambda self, node, tree: tree.broadcast(np.eye(3)), "or a vector of them"),
        (lambda self, node, tree: tree.broadcast(np.ones(2 * N)), "`most_values` gives 88"),
        (lambda self, node, tree: node.sleep(1), "may await only"),
        (lambda self, node, tree: tree.broadcast([]), r"returns shape \(2,\)"),
    ],
)
def test_misuse_is_explained(misuse, message):
    class Misusing(wsn_cs.TreeAlgorithm):
        def longer(self, node, _):
            return np.ones(1 + (node.number == 3))

        def shorter(self, node, _):
            return np.ones(2 - (node.number == 3))

        def nothing(self, node, _):
            pass

        async def lead(self, node, tree):
            await misuse(self, node, tree)
            return [1, 2]

    with pytest.raises(wsn_cs.InputError, match=message):
        wsn_cs.run(ring(Misusing))


@given(
    st.lists(st.just(0.0) | st.floats(-6e4, 6e4), max_size=60),
    st.sampled_from(["<f2", "<f4", "<f8"]),
    st.builds(Head, *[st.integers(0, 2**32)] * 3, st.booleans(), st.booleans()),
)
def test_a_wave_arrives_as_it_was_sent(values, wire, head):
    values, wire = np.array(values), np.dtype(wire)
    read, body = Head.read(head.encode() + encode_vector(values, wire))
    assert read == head
    assert decode_vector(body, wire, values.dtype).tolist() == values.astype(wire).tolist()
    assert len(body) <= 1 + wire.itemsize * len(values)


@pytest.mark.usefixtures("sample")
def test_the_mended_tree_and_the_estimate_outlast_an_epoch(tmp_path):
    scenario = ring(faults=[{"at_round": 10, "crash": "root"}], node={"period": "1h"})
    scenario["problem"]["epochs"] = 3
    result = wsn_cs.run(scenario, trace=tmp_path / "trace")
    assert [epoch["msd_db"] < -40 for epoch in result.epochs] == [True] * 3
    assert "began term" not in (tmp_path / "trace").read_text().partition('"epoch"')[2]
