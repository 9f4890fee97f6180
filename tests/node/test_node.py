"""What the public Node offers an algorithm beyond one exchange a round."""

import signal
from dataclasses import replace

import numpy as np
import pytest
from support import EDGES, N, own, run_tiny, tiny

import wsn_cs
from wsn_cs import Exchange, registry
from wsn_cs.planning.layout import lay_out

NEAR = np.zeros((5, 5))
for a, b in EDGES:
    NEAR[a, b] = NEAR[b, a] = 1
MEAN = (NEAR + np.eye(5)) / (NEAR.sum(axis=1, keepdims=True) + 1)


@pytest.fixture(autouse=True)
def _own_registry():
    yield
    registry.registered.clear()


def scenario(run, rounds=3, exchanges=(), in_step=True, **sections):
    def commission(self, deployment):
        roles = wsn_cs.Algorithm.commission(self, deployment)
        return [replace(role, exchanges=exchanges) for role in roles]

    members = {"run": lambda _, node: run(node), "commission": commission, "in_step": in_step}
    wsn_cs.register_algorithm("own", type("Own", (wsn_cs.Algorithm,), members))
    return wsn_cs.load(tiny(rounds, **sections) | {"algorithm": {"name": "own"}})


def first_rows(loaded):
    return lay_out(loaded).problem.operator.dense()[::5]


class Twice(wsn_cs.Algorithm):
    """The neighbourhood's mean, and then its maximum."""

    async def run(self, node):
        w = node.rows[0]
        while await node.next_round():
            heard = await node.exchange(w, kind="mean")
            w = np.mean([w, *(message.values for message in heard.values())], axis=0)
            heard = await node.exchange(w, kind="peak")
            w = np.max([w, *(message.values for message in heard.values())], axis=0)
            await node.end_round(w)


@pytest.mark.parametrize(
    "sections",
    [
        {},
        {"links": {"jitter": "5ms"}},
        {"radio": {"kind": "ieee802154"}},
        {"engine": "asyncio"},
    ],
    ids=str,
)
def test_two_exchanges_a_round_are_kept_apart_and_counted_by_name(sections):
    loaded = scenario(Twice().run, **sections)
    expected = first_rows(loaded)
    for _ in range(3):
        means = MEAN @ expected
        expected = np.array([means[MEAN[k] > 0].max(axis=0) for k in range(5)])
    result = wsn_cs.run(loaded)
    np.testing.assert_allclose(result.estimate, expected.mean(axis=0), atol=1e-12)
    payloads = {kind: sent["payload"] for kind, sent in result.summary["by_kind"].items()}
    assert payloads == {"mean": 3 * 5 * 8 * N, "peak": 3 * 5 * 8 * N}


def test_each_asker_gets_its_own_reply_which_is_stored_and_paid_for():
    async def run(node):
        await node.next_round()
        asked = await node.exchange(node.rows[0], "ask")
        replies = {k: (node.number + 1) * message.values for k, message in asked.items()}
        heard = await node.exchange(replies, "reply")
        await node.end_round(sum(message.values for message in heard.values()))

    loaded = scenario(run, exchanges=[Exchange("ask"), Exchange("reply", replies=True)])
    result = wsn_cs.run(loaded)
    expected = (NEAR @ np.arange(1, 6))[:, None] * first_rows(loaded)
    np.testing.assert_allclose(result.estimate, expected.mean(axis=0), atol=1e-12)
    assert result.summary["by_kind"]["reply"]["payload"] == 2 * len(EDGES) * 8 * N
    one = result.nodes[0]["storage_buffers_bytes"]
    assert [node["storage_buffers_bytes"] / one for node in result.nodes] == [1, 3, 2, 3, 1]


@pytest.mark.parametrize("partial", [True, False])
def test_a_partial_vector_says_which_values_came(partial):
    seen = []

    async def run(node):
        while await node.next_round():
            seen.extend((await node.exchange(np.arange(1.0, N + 1))).values())
            await node.end_round()

    radio = {"kind": "ieee802154", "frame_loss": 0.3}
    wsn_cs.run(scenario(run, 20, [Exchange("w", values=N, partial=partial)], radio=radio))
    in_part = [message for message in seen if message.present is not None]
    assert bool(in_part) == partial
    for message in in_part:
        assert 0 < message.present.sum() < N
        assert (message.values == np.arange(1.0, N + 1) * message.present).all()


def test_exact_sizes_give_a_closed_form():
    async def run(node):
        while await node.next_round():
            heard = await node.exchange(np.zeros(7), note=bytes([node.number]))
            assert all(message.note == bytes([k]) for k, message in heard.items())
            await node.end_round()

    summary = wsn_cs.run(scenario(run, 1, [Exchange("w", values=7, note_bytes=1)])).summary
    assert summary["closed_form_per_round"] == {"w": summary["by_kind"]["w"]}
    assert summary["bytes"]["payload"] == 5 * 7 * 8


@pytest.mark.parametrize("in_step", [True, False])
def test_a_broadcast_outside_of_rounds_is_sent_once_and_heard_by_all(in_step):
    heard = {}

    async def run(node):
        node.broadcast(bytes([node.number]), control=True)
        await node.sleep(0.01)
        heard[node.number] = [message.data[0] for message in await node.receive()]
        await node.next_round()
        await node.end_round()

    summary = wsn_cs.run(scenario(run, in_step=in_step)).summary
    assert heard == {k: np.flatnonzero(NEAR[k]).tolist() for k in range(5)}
    assert summary["by_kind"]["control"]["messages"] == 5


def test_an_exchange_that_a_node_leaves_out_does_not_fill_its_mailbox():
    async def run(node):
        while await node.next_round():
            await node.exchange(np.zeros(N))
            if node.number:
                await node.exchange(np.zeros(N))
            await node.end_round()

    result = wsn_cs.run(scenario(run, 50))
    assert result.nodes[0]["storage_mailbox_bytes"] < 4 * (8 * N + 20)


@pytest.mark.parametrize("engine", ["simpy", "asyncio"])
def test_an_exception_keeps_its_type_and_names_the_node_and_round(engine):
    async def run(node):
        while await node.next_round():
            await node.exchange([1 / (node.number != 2 or node.round != 3)])
            await node.end_round()

    names = {"kind": "edges", "edges": [["gate", "barn"], ["barn", "well"]]}
    with pytest.raises(ZeroDivisionError, match="'own', at node well in round 3"):
        wsn_cs.run(scenario(run, 5, network=names, engine=engine))


def test_an_algorithm_that_never_ends_a_round_is_warned_of():
    async def run(node):
        while await node.next_round():
            await node.exchange(b"x")

    (warning, *_) = wsn_cs.run(scenario(run)).warnings
    assert warning.startswith("Nodes 0, 1, 2, 3, 4: the algorithm never called `end_round`")


def test_one_that_never_ends_at_all_is_warned_of_at_once_and_can_be_interrupted():
    async def run(node):
        while True:
            await node.sleep(1)
            if node.time == 10_001:
                signal.raise_signal(signal.SIGINT)

    with pytest.warns(UserWarning, match="end_round"), pytest.raises(wsn_cs.Interrupted):
        wsn_cs.run(scenario(run))


def test_no_array_leads_to_other_nodes_rows():
    kept = [None] * 5

    async def run(node):
        await node.next_round()
        (message, *_) = (await node.exchange(node.rows[0])).values()
        kept[node.number] = node.rows
        for array in (node.rows, node.measurements, node.seeded_row(0), message.values):
            with pytest.raises(ValueError, match="WRITEABLE"):
                array.flags.writeable = True
            owner = array
            while (owner := getattr(owner, "base", getattr(owner, "obj", None))) is not None:
                assert memoryview(owner).nbytes == array.nbytes
        await node.end_round()

    loaded = scenario(run, problem={"seeded_rows": True})
    wsn_cs.run(loaded)
    np.testing.assert_array_equal(np.concatenate(kept), lay_out(loaded).problem.operator.dense())


def test_a_rebooted_node_is_told_to_take_over_and_its_neighbours_to_ignore_it():
    events = []

    async def run(node):
        while await node.next_round():
            await node.exchange(b"x")
            events.extend([("rejoined", node.number)] * node.rejoined)
            events.extend(("ignores", node.number, k) for k in node.rejoining)
            await node.end_round()

    wsn_cs.run(scenario(run, 80, faults=[{"at_round": 10, "crash": 0, "until_round": 50}]))
    assert events.count(("rejoined", 0)) == 1
    assert set(events) <= {("rejoined", 0), ("ignores", 1, 0)}


@pytest.mark.parametrize(
    ("exchanges", "payload", "kind", "message"),
    [
        ((), {1: b"a"}, None, "declare an `Exchange` with `replies`"),
        ([Exchange("a", replies=True)], b"a", None, "should map listening nodes"),
        ([Exchange("a", values=3)], [1.0], None, "should have 3 values"),
        ([Exchange("a"), Exchange("b")], b"a", "c", "at most a, b, in that order"),
        ([Exchange("a"), Exchange("a")], b"a", None, "a kind of its own"),
    ],
)
def test_misuse_of_exchanges_is_explained(exchanges, payload, kind, message):
    async def run(node):
        await node.next_round()
        await node.exchange(payload, kind)

    with pytest.raises(wsn_cs.InputError, match=message):
        wsn_cs.run(scenario(run, exchanges=exchanges))


@pytest.mark.parametrize("patience", [1, 3])
def test_a_dead_neighbour_costs_as_many_timeouts_as_the_patience(patience):
    links = {"latency": "1ms", "timeout": "1s", "patience": patience}
    sections = {"algorithm": {"share_data": False}, "faults": [{"at": 0, "crash": 4}]}
    assert run_tiny(10, links=links, **sections).summary["sim_time_s"] == pytest.approx(
        patience, abs=0.1
    )


def test_messages_that_have_been_read_leave_the_mailbox():
    async def run(node):
        await node.next_round()
        for _ in range(30):
            node.broadcast(bytes(100))
            await node.sleep(1)
            await node.receive(0)
        await node.end_round()

    result = run_tiny(network={"kind": "line", "nodes": 2}, algorithm=own(run))
    assert 100 < result.nodes[0]["storage_mailbox_bytes"] < 200
