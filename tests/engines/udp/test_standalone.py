"""Nodes that run alone, each in a process of its own on loopback."""

import asyncio
import json
import os
import sys
from contextlib import asynccontextmanager

import numpy as np
import pytest
from support import VECTORS, command, tiny

from wsn_cs.engines.udp.bundles.bundle import read_bundle
from wsn_cs.engines.udp.journal import read_journal
from wsn_cs.engines.udp.standalone import run_node

posix_only = pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals and permissions")


def provisioned(capsys, tmp_path, scenario, *more, name="site"):
    if isinstance(scenario, dict):
        (tmp_path / "s.json").write_text(json.dumps(scenario))
        scenario = tmp_path / "s.json"
    outcome = command(capsys, "provision", scenario, "--out", tmp_path / name, *more)
    return outcome, sorted((tmp_path / name).glob("node-*"))


def gathered(capsys, tmp_path):
    outcome = command(capsys, "gather", tmp_path / "site", "--out", tmp_path / "out")
    assert outcome.status == 0, outcome.err
    return json.loads((tmp_path / "out/summary.json").read_text())


@asynccontextmanager
async def processes():
    started = []

    async def start(bundle):
        arguments = (sys.executable, "-m", "wsn_cs", "node", bundle)
        started.append(
            await asyncio.create_subprocess_exec(*arguments, stdout=asyncio.subprocess.PIPE)
        )
        return started[-1]

    try:
        async with asyncio.timeout(150):
            yield start
    finally:
        for process in started:
            if process.returncode is None:
                process.kill()
            await process.communicate()


@pytest.mark.asyncio
@pytest.mark.full
async def test_five_processes_started_in_any_order_give_the_exact_estimate(capsys, tmp_path):
    _, bundles = provisioned(capsys, tmp_path, VECTORS / "atc.yaml", "--set", "links.timeout=30s")
    async with processes() as start:
        nodes = [await start(bundles[k]) for k in (3, 0, 4, 1)]
        for node in nodes:
            await node.stdout.readline()
        nodes.append(await start(bundles[2]))
        assert [await node.wait() for node in nodes] == [0] * 5
    assert gathered(capsys, tmp_path)["messages"]["dropped"] == 0
    expected = np.load(VECTORS / "atc.expected.npy")
    np.testing.assert_allclose(np.load(tmp_path / "out/estimate.npy"), expected, atol=1e-9)
    assert (
        "has finished its run" in (await asyncio.to_thread(command, capsys, "node", bundles[0])).err
    )


@posix_only
@pytest.mark.asyncio
@pytest.mark.parametrize("algorithm", ["atc", "lean"])
@pytest.mark.full
async def test_a_node_that_is_killed_and_started_again_rejoins(algorithm, capsys, tmp_path):
    problem = {"kind": "synthetic", "n": 200, "m": 60, "k": 6, "noise": 1e-3}
    scenario = {"problem": problem, "network": {"kind": "line", "nodes": 5}}
    _, bundles = provisioned(capsys, tmp_path, scenario | {"algorithm": {"name": algorithm}})
    async with processes() as start:
        nodes = [await start(bundle) for bundle in bundles]
        journal = bundles[2] / "journal-0001.msgpack"
        while not journal.exists() or journal.stat().st_size < 20_000:
            await asyncio.sleep(0.005)
        nodes[2].kill()
        await nodes[2].wait()
        assert all(record.event != "stop" for record in read_journal(journal))
        nodes[2] = await start(bundles[2])
        assert [await node.wait() for node in nodes] == [0] * 5
    summary = gathered(capsys, tmp_path)
    assert (summary["status"], summary["live_nodes"]) == ("converged", 5)
    assert summary["msd_db"] < -40
    assert (summary["datagrams"]["forged"], summary["datagrams"]["replayed"]) == (0, 0)
    assert any("Nodes 2 were started again" in warning for warning in summary["warnings"])


@posix_only
def test_a_bundle_holds_only_its_own_part_and_only_its_owner_can_read_it(capsys, tmp_path):
    _, bundles = provisioned(capsys, tmp_path, VECTORS / "atc.yaml")
    read = [read_bundle(bundle) for bundle in bundles]
    np.testing.assert_array_equal(
        np.vstack([b.rows().matrix for b in read]), np.load(VECTORS / "matrix.npy")
    )
    assert {address[0] for b in read for address in b.config.neighbours.values()} == {"127.0.0.1"}
    assert sum(len(b.config.neighbours) for b in read) == 10
    assert all(path.stat().st_mode & 0o077 == 0 for b in bundles for path in (b, *b.iterdir()))
    other = read_bundle(provisioned(capsys, tmp_path, VECTORS / "atc.yaml", name="again")[1][0])
    assert len({b.key for b in read}) == 1
    assert other.key != read[0].key
    assert "not empty" in provisioned(capsys, tmp_path, VECTORS / "atc.yaml")[0].err
    (bundles[0] / "key").chmod(0o644)
    assert "chmod 600" in command(capsys, "node", bundles[0]).err


def test_ids_never_become_paths_and_what_is_not_emulated_is_named(capsys, tmp_path):
    network = {"kind": "edges", "edges": [["../up", "b"]]}
    scenario = tiny(network=network, faults=[{"at": 1, "crash": "b"}], links={"loss": 0.1})
    outcome, bundles = provisioned(capsys, tmp_path, scenario)
    assert [bundle.name for bundle in bundles] == ["node-0", "node-1"]
    assert "do not emulate the scenario's faults, link losses" in outcome.err


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0: 127.0.0.1:47001\n1: '[::1]:47002'\n", None),
        ("0: 127.0.0.1:47001\n", "none is given for 1"),
        ("0: 127.0.0.1:47001\n1: 127.0.0.1\n", "line 2: give node 1 a host:port"),
        ("0: 127.0.0.1:47001\n1: 127.0.0.1:47001\n", "line 2: give node 1 a host:port of its own"),
    ],
)
def test_addresses(text, expected, capsys, tmp_path):
    (tmp_path / "a.yaml").write_text(text)
    scenario = tiny(network={"kind": "line", "nodes": 2})
    outcome, bundles = provisioned(capsys, tmp_path, scenario, "--addresses", tmp_path / "a.yaml")
    if expected:
        assert (outcome.status, bundles) == (2, [])
        assert expected in outcome.err
    else:
        assert read_bundle(bundles[0]).config.neighbours == {1: ("::1", 47002)}


@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [
        ("node.json", "{", "node.json, line 1, column 2: not valid JSON"),
        ("rows.npy", "x", "rows.npy cannot be read as a NumPy file"),
        ("key", "abc", "64 hexadecimal digits"),
        ("journal-0001.msgpack", "text", "journal-0001.msgpack is damaged"),
    ],
)
def test_damaged_bundles(name, content, expected, capsys, tmp_path):
    _, bundles = provisioned(capsys, tmp_path, tiny())
    (bundles[0] / name).write_text(content)
    outcome = command(capsys, "node", bundles[0], "--wait", 0)
    assert outcome.status == 2
    assert expected in outcome.err


@pytest.mark.asyncio
@pytest.mark.full
async def test_a_node_with_no_neighbours_up_gives_up_and_one_that_never_ran_counts_as_down(
    capsys, tmp_path
):
    _, bundles = provisioned(capsys, tmp_path, tiny(30), "--set", "links.timeout=20ms")
    assert await run_node(bundles[0], 0.1, print) == "alone"
    assert "has run yet" in command(capsys, "gather", tmp_path / "site").err
    await asyncio.sleep(0)  # its socket closes
    endings = await asyncio.gather(*(run_node(bundle, 1, print) for bundle in bundles[:4]))
    assert endings == ["max_rounds"] * 4
    summary = gathered(capsys, tmp_path)
    assert (summary["rounds"], summary["live_nodes"]) == (30, 4)
    assert "Nodes 4 left no journal, and count as down." in summary["warnings"]


def test_a_node_that_hears_no_neighbour_does_not_exit_with_success(capsys, tmp_path):
    _, bundles = provisioned(capsys, tmp_path, tiny(network={"kind": "line", "nodes": 2}))
    assert command(capsys, "node", bundles[0], "--wait", 0.1).status == 3
