"""Algorithms that wait for ever are ended, and those that only wait long are not."""

import asyncio
import json
import math

import pytest
from support import PAIR, command, own, run_tiny, tiny

import wsn_cs
from wsn_cs import registry
from wsn_cs.engines import waiting
from wsn_cs.engines.udp.bundles.provisioning import LOOPBACK, make_bundles
from wsn_cs.engines.udp.remote import RemoteEngine
from wsn_cs.engines.udp.standalone import run_node
from wsn_cs.engines.udp.station import Station
from wsn_cs.running import prepare

pytestmark = pytest.mark.filterwarnings("ignore:.*end_round")
NAMED = {"kind": "edges", "edges": [["gate", "barn"]]}


@pytest.fixture(autouse=True)
def _quick_and_with_its_own_registry(monkeypatch):
    monkeypatch.setattr("wsn_cs.results.assembly.diagnose", lambda *_, **__: [])
    yield
    registry.registered.clear()


@pytest.fixture
def short_spells(monkeypatch):
    """A node is stuck after 110 waits."""
    monkeypatch.setattr(waiting, "_SPELL", 10)


async def polls(node):
    while not await node.receive():
        pass


async def sleeps(node, seconds=1):
    while True:
        await node.sleep(seconds)


async def spins(node):
    await sleeps(node, 0)


async def dozes(node):
    await sleeps(node, 1e7)


async def listens(node):
    await node.receive(math.inf)


async def hibernates(node):
    await node.sleep(math.inf)


async def resends(node):
    while True:
        node.broadcast(b"?")
        await node.receive()


async def ignores(node):
    while True:
        await node.receive(math.inf)


async def stops(node):
    await node.next_round()
    await node.end_round()


def pair(first, second, **sections):
    algorithm = own(lambda node: (first, second)[node.number](node))
    return run_tiny(algorithm=algorithm, **{"network": NAMED} | sections)


def assert_stalled(result):
    waiters = [node["node"] for node in result.nodes if node["state"] == "running"]
    assert result.status == "failed"
    assert f" {', '.join(map(str, waiters))} kept waiting" in result.summary["reason"]
    return set(waiters)


def test_the_limit_is_over_ten_thousand_waits():
    result = pair(sleeps, sleeps)
    assert assert_stalled(result) == {"gate", "barn"}
    assert 10_000 < result.summary["sim_time_s"] <= 11_000


@pytest.mark.parametrize(
    ("first", "second"),
    [
        *((one, one) for one in (polls, spins, listens, hibernates, resends)),
        *((one, stops) for one in (polls, listens, hibernates)),
        (polls, listens),
        (polls, dozes),
        (spins, listens),
        (resends, ignores),
    ],
    ids=lambda one: one.__name__,
)
def test_endless_waits(first, second, short_spells):
    assert len(assert_stalled(pair(first, second))) == 1 + (second is not stops)


@pytest.mark.parametrize("waiter", [polls, listens])
@pytest.mark.parametrize("step", ["end_round", "next_round"])
def test_one_node_may_wait_while_another_gets_on(waiter, step, short_spells):
    async def works(node):
        for _ in range(80):
            await node.sleep(0.72)
            await getattr(node, step)()
        node.broadcast(b"go")

    assert "kept waiting" not in pair(waiter, works, stop={"max_rounds": 99}).summary["reason"]


@pytest.mark.parametrize("waiter", [polls, listens])
@pytest.mark.parametrize("links", [{}, {"latency": 50}, {"bitrate": 1}])
def test_one_long_sleep_and_a_slow_message_are_waited_for(waiter, links, short_spells):
    async def wakes(node):
        await node.sleep(10)
        node.broadcast(b"go")
        await node.receive(math.inf)

    async def answers(node):
        await waiter(node)
        node.broadcast(b"ok")
        await node.receive(0)

    assert {node["state"] for node in pair(answers, wakes, links=links).nodes} == {"stopped"}


@pytest.mark.parametrize("waiter", [polls, listens])
@pytest.mark.parametrize("frees", [True, False])
def test_a_fault_that_is_to_come_is_waited_for(waiter, frees, short_spells):
    async def run(node):
        if not (node.rebooted and frees):
            return await waiter(node)
        await node.sleep(0.1)
        node.broadcast(b"go")

    result = pair(run, run, faults=[{"at": 60, "reboot": "barn"}])
    assert result.summary["sim_time_s"] > 60
    assert ("kept waiting" in result.summary["reason"]) != frees


def test_a_time_limit_is_waited_for_unless_the_clock_stands_still(short_spells):
    for waiter in (sleeps, listens):
        assert pair(waiter, waiter, stop={"max_time": 900}).summary["sim_time_s"] == 900
    assert_stalled(pair(spins, spins, stop={"max_time": 900}))


def test_on_a_real_clock_long_waits_count_for_more(short_spells):
    async def run(node):
        for _ in range(100):  # fewer than would count on an emulated clock
            await node.sleep(0.1)

    assert_stalled(pair(run, run, engine="asyncio"))


@pytest.mark.asyncio
async def test_the_udp_engine_learns_of_waits_and_of_rounds_from_its_stations(short_spells):
    async def run(node):
        node.round = 1001  # not a round that is reported
        for _ in range(9 * node.number):
            for _ in range(50):
                await node.sleep(0)
            await node.end_round()
        await spins(node)

    plan = prepare(wsn_cs.load(tiny(network=PAIR, engine="udp", algorithm=own(run))))
    engine = RemoteEngine(plan)
    engine._start()
    stations = [Station(one, engine.take_in) for one in make_bundles(plan, [(LOOPBACK, 0)] * 2)]
    for station in stations:
        station.boots = 1
        station.boot(returning=False)
    for _ in range(2000):
        await asyncio.sleep(0)
        if engine.ending:
            break
    for station in stations:
        station.freeze()
    assert (engine.ending, stations[1].rounds_done) == ("stalled", 9)


def test_nodes_that_run_alone(capsys, tmp_path, short_spells):
    heard = []

    async def run(node):
        """Node 0 waits while node 1 gets on, and then both only ask."""
        while node.number and node.round < 30 and await node.next_round():
            node.broadcast(b"busy")
            await node.sleep(0.02)
        while True:
            heard.extend(message.round for message in await node.receive(0.01) if not node.number)
            node.broadcast(b"?")

    (file := tmp_path / "s.json").write_text(json.dumps(tiny(99, network=PAIR, algorithm=own(run))))
    command(capsys, "provision", file, "--out", tmp_path / "site")
    nodes = (run_node(bundle, 0.3, str) for bundle in tmp_path.glob("site/node-*"))

    async def both():
        return await asyncio.wait_for(asyncio.gather(*nodes), 20)

    assert asyncio.run(both()) == ["stalled"] * 2
    assert max(heard) == 30
    outcome = command(capsys, "gather", tmp_path / "site", "--out", tmp_path / "out")
    assert (outcome.status, "Nodes 0, 1 kept waiting" in outcome.out) == (3, True)


def test_a_wait_of_nan_is_bad_input():
    with pytest.raises(wsn_cs.InputError, match="waits for NaN"):
        pair(lambda node: node.sleep(math.nan), stops)
