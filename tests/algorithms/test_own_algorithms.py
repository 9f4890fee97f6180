import os
import subprocess
import sys

import numpy as np
import pytest
from support import EDGES, N, tiny

import wsn_cs
from wsn_cs import registry
from wsn_cs.planning.layout import lay_out


class Averaging(wsn_cs.Algorithm):
    """Each node starts from its first row, and takes the mean of its neighbourhood."""

    async def run(self, node):
        w = node.rows[0]
        while await node.next_round():
            heard = await node.exchange(w)
            w = np.mean([w, *(message.values for message in heard.values())], axis=0)
            await node.end_round(w)


@pytest.fixture(autouse=True)
def _own_registry():
    yield
    registry.registered.clear()


def scenario(algorithm, rounds=3, **sections):
    wsn_cs.register_algorithm("own", algorithm)
    return tiny(rounds, **sections) | {"algorithm": {"name": "own"}}


@pytest.mark.parametrize("radio", ["ideal", "ieee802154"])
def test_it_computes_with_what_was_sent_and_pays_for_it(radio):
    loaded = wsn_cs.load(scenario(Averaging, radio={"kind": radio}))
    near = np.eye(5)
    for a, b in EDGES:
        near[a, b] = near[b, a] = 1
    mixing = np.linalg.matrix_power(near / near.sum(axis=1, keepdims=True), 3)
    result = wsn_cs.run(loaded)
    expected = (mixing @ lay_out(loaded).problem.operator.dense()[::5]).mean(axis=0)
    np.testing.assert_allclose(result.estimate, expected, atol=1e-12)
    assert result.summary["bytes"]["payload"] == 3 * 5 * 8 * N
    assert result.status == "max_rounds"


@pytest.mark.full
def test_a_sweeps_workers_get_an_algorithm_that_was_registered_here(scheduler, tmp_path):
    class Constant(wsn_cs.Algorithm):
        async def run(self, node):
            await node.next_round()
            await node.end_round(np.zeros(node.n))

    tables = wsn_cs.sweep(scenario(Constant, sweep={"trials": 2}), tmp_path, scheduler=scheduler)
    assert [(row["status"], row["rounds"]) for row in tables["results"]] == [("converged", 1)] * 2


@pytest.mark.full
def test_an_entry_point_is_found(tmp_path):
    (tmp_path / "own_module.py").write_text(
        "import wsn_cs\n"
        "class Idle(wsn_cs.Algorithm):\n"
        "    async def run(self, node):\n"
        "        await node.next_round()\n"
        "        await node.end_round()\n"
    )
    info = tmp_path / "own-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: own\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[wsn_cs.algorithms]\nidle = own_module:Idle\n")
    done = subprocess.run(
        [sys.executable, "-m", "wsn_cs", "run", "example:lean", "--set", "algorithm.name=idle"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert "idle ended by its own rule" in done.stdout


@pytest.mark.parametrize("name", ["os:system", "laen"])
def test_a_scenario_cannot_name_code(name):
    with pytest.raises(wsn_cs.InputError, match="not an algorithm that is installed"):
        wsn_cs.load(tiny(algorithm={"name": name}))


async def too_long(node):
    await node.exchange(np.zeros(node.n + 1))


async def after_the_last_round(node):
    while await node.next_round():
        pass
    await node.exchange(b"a")


async def wrong_shape(node):
    await node.end_round([1.0])


async def to_a_stranger(node):
    node.send(node.number, b"a")


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (too_long, "message_bytes"),
        (after_the_last_round, "after each `next_round`"),
        (wrong_shape, "shape"),
        (to_a_stranger, "does not listen"),
    ],
)
def test_misuse_is_explained(misuse, message):
    class Careless(wsn_cs.Algorithm):
        async def run(self, node):
            await node.next_round()
            await misuse(node)

    with pytest.raises(wsn_cs.InputError, match=f"'own', at node 0 in round .*{message}"):
        wsn_cs.run(scenario(Careless))


def test_built_in_names_and_other_classes_cannot_be_registered():
    with pytest.raises(wsn_cs.InputError, match="built in"):
        wsn_cs.register_algorithm("lean", Averaging)
    with pytest.raises(wsn_cs.InputError, match="subclass"):
        wsn_cs.register_algorithm("own", dict)
