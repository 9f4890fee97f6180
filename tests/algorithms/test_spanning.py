"""The spanning tree alone, with a task that counts who takes part."""

import itertools

import networkx as nx
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support import every_mac, radio, row, tiny

import wsn_cs
from wsn_cs.algorithms.records import as_data
from wsn_cs.algorithms.spanning.bodies import Merit
from wsn_cs.algorithms.spanning.layout import Shape, lay_out_tree
from wsn_cs.algorithms.spanning.membership import Membership
from wsn_cs.algorithms.spanning.packets import HEADER_BYTES, Kind, Packet, decode
from wsn_cs.algorithms.spanning.task import Answer, Reply, Task
from wsn_cs.algorithms.spanning.waves import take_part
from wsn_cs.planning.commissioning import deployment_of
from wsn_cs.planning.layout import lay_out

WAVES = 30
WHEEL = {"kind": "edges", "edges": [[0, 1], [0, 2], [0, 3], [1, 2], [2, 3], [3, 4], [4, 5], [5, 1]]}


class Names(Reply):
    def __init__(self, node, children):
        self.names, self.awaited = [node.number], set(children)

    def take(self, child, piece, last):
        self.names += piece
        self.awaited -= {child} if last else set()

    def next_piece(self):
        if self.names:
            return bytes([self.names.pop()]), not (self.names or self.awaited)
        return None if self.awaited else (b"", True)


def roll_calls(network=WHEEL, wait=100, leaders=5, **sections):
    """The result, the names that came up in each wave, and the answer that each node got."""
    waves, answers = [], {}

    class RollCall(Task):
        def __init__(self, node):
            self.node = node

        def begin(self, question, children, rows):
            assert question == bytes(range(200)) * 3
            return Names(self.node, children)

        def accept(self, answer, sure):
            answers[self.node.number] = answer

        async def lead(self, tree):
            if 2 * tree.members.roll.nodes <= 6:
                await tree.hold()
            for _ in range(WAVES):
                waves.append(sorted((await tree.ask(bytes(range(200)) * 3)).names))
                assert len(waves[-1]) == tree.members.roll.nodes
                await tree.end_round()
            return Answer(bytes(waves[-1]), Merit(True, len(waves[-1])))

    class Counting(wsn_cs.Algorithm):
        in_step = False

        def commission(self, deployment):
            layout = lay_out_tree(deployment, ("root", 0), leaders, 30, Shape(1, 0))
            size = {"message_bytes": HEADER_BYTES + layout.piece, "working_bytes": 0}
            return [
                wsn_cs.Role(
                    **size, neighbours=s.neighbours, _reserve=s.reserve, settings=as_data(s)
                )
                for s in layout.settings
            ]

        async def run(self, node):
            await take_part(node, RollCall(node), "root, so it")

    wsn_cs.register_algorithm("own-test", Counting)
    algorithm = {"name": "own-test", "step": "auto", "xi": "auto"}
    scenario = tiny(3000, network=network, algorithm=algorithm, stop={"wait": wait}, **sections)
    scenario["stop"]["max_rounds"] = 3000
    return wsn_cs.run(scenario), waves, answers


def test_without_faults_nothing_is_sent_but_the_waves():
    result, waves, answers = roll_calls()
    assert waves == [[*range(6)]] * WAVES
    assert answers == dict.fromkeys(range(6), bytes(range(6)))
    # Two pieces down each of five links, and each name up its depth; then the answer.
    assert result.summary["by_kind"]["data"]["messages"] == WAVES * (2 * 5 + 7) + 5
    # The answer's receipt, REST and its acknowledgement. Two receipts take longer than any name
    # did, so the root asks whether those children are there.
    assert result.summary["by_kind"]["control"]["messages"] == 3 * 5 + 2 * 2


@pytest.mark.parametrize("dead", range(6))
@pytest.mark.parametrize("at", [0, "33ms"])
def test_the_tree_goes_round_any_dead_node(dead, at):
    result, waves, answers = roll_calls(faults=[{"at": at, "crash": dead}])
    others = [k for k in range(6) if k != dead]
    assert answers == dict.fromkeys(others, bytes(others))
    assert waves[-WAVES:] == [others] * WAVES
    assert any("rested for missing nodes" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    "fault",
    [
        {"reboot": 0},
        {"reboot": 3},
        {"cut": [0, 3]},
        {"cut": [0, 3], "one_way": True},
        {"cut": [3, 0], "one_way": True},
        {"loss": 0.3},
    ],
    ids=str,
)
@pytest.mark.parametrize("at", ["3ms", "33ms"])
@pytest.mark.parametrize("kind", [{"kind": "ideal"}, radio("tsch"), radio("csma")], ids=str)
@pytest.mark.sampled(every=7)
def test_every_node_is_counted_again(fault, at, kind):
    """Under TSCH a rebooted node scans for longer than the waves last, and gets only the answer."""
    late = fault.get("reboot") if kind == radio("tsch") else None
    wait = 100 if late is None else 2000
    _, waves, answers = roll_calls(wait=wait, faults=[{"at": at, **fault}], radio=kind)
    assert waves[-1] == [node for node in range(6) if node != late]
    assert answers == dict.fromkeys(range(6), bytes(waves[-1]))


def test_a_node_that_returns_after_the_end_is_handed_the_answer():
    result, _, answers = roll_calls(wait=2000, faults=[{"at": 0, "crash": 4, "until": "5s"}])
    assert answers[4] == bytes([0, 1, 2, 3, 5])
    assert 5 < result.summary["sim_time_s"] < 10  # all stop after the next window


def test_without_a_leader_the_nodes_give_up_and_say_so():
    result, _, answers = roll_calls(leaders=1, faults=[{"at": "33ms", "crash": 0}])
    assert answers == {}
    assert any(w.startswith("Nodes 1, 2, 3, 4, 5: it found no tree") for w in result.warnings)


@pytest.mark.full
@settings(max_examples=25)
@example(106, 0.2, "6ms")
@given(st.integers(0, 10**6), st.sampled_from([0, 0.2, 0.5]), st.sampled_from([0, "6ms"]))
def test_no_node_is_ever_counted_twice(seed, loss, jitter):
    kinds = ["crash", "cut", "partition", "duplicate", "reorder", "loss"]
    faults = [{"random": 6, "at": 0, "until": "1.5s", "kinds": kinds}]
    faults += [{"at": 0.001 * (seed % 701) * k, "reboot": (seed + k) % 6} for k in (1, 2)]
    _, waves, _ = roll_calls(seed=seed, faults=faults, links={"loss": loss, "jitter": jitter})
    assert waves
    assert all(len(set(names)) == len(names) for names in waves)


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(4, 14), st.floats(0.1, 0.7))
def test_spare_links_survive_whatever_the_whole_network_survives(seed, size, density):
    graph = nx.compose(nx.gnp_random_graph(size, density, seed), nx.path_graph(size))
    edges = [[a, b, 0.9 + (seed * (a + 3) * (b + 7)) % 11 / 100] for a, b in graph.edges]
    scenario = tiny(network={"kind": "edges", "edges": edges}, radio=radio("tsch"))
    kept = []

    class Looking(wsn_cs.Algorithm):
        def commission(self, deployment):
            layout = lay_out_tree(deployment, ("root", None), 1, 30, Shape(0.3, 0))
            ids = deployment.ids
            kept.extend((ids[a], ids[b]) for a, near in enumerate(layout.neighbours) for b in near)
            return super().commission(deployment)

        async def run(self, node):
            raise AssertionError

    wsn_cs.register_algorithm("own-test", Looking)
    wsn_cs.check(scenario | {"algorithm": {"name": "own-test"}})
    spare = nx.Graph(kept)
    assert set(nx.articulation_points(spare)) == set(nx.articulation_points(graph))
    assert len(list(nx.bridges(spare))) == len(list(nx.bridges(graph)))
    assert spare.number_of_edges() < 2 * size


@every_mac
def test_spare_links_carry_nothing_until_they_are_needed(mac):
    result, _, _ = roll_calls(radio=radio(mac))
    assert row(result.links, sender=4, receiver=5)["sent"] == 0


numbers = st.integers(0, 2**28 - 1)


@given(st.sampled_from(Kind), st.integers(0, 2**35 - 1), st.binary(), numbers, numbers)
def test_packets_come_back(kind, term, body, number, expected):
    for last, asks, gap in itertools.product((False, True), repeat=3):
        packet = Packet(kind, term, body, last, number, expected, asks, gap)
        assert decode(packet.encode()) == packet
        assert len(packet.encode()) <= HEADER_BYTES + len(body)


def test_a_packet_is_as_documented_and_scraps_are_no_packet():
    packet = Packet(Kind.REPLY, 300, b"xy", last=True, number=5, expected=2, asks=True)
    assert packet.encode() == bytes([2 + 16 + 32, 128 + 44, 2, 5, 2]) + b"xy"
    assert [decode(data) for data in (b"", b"\x02\x80", b"\x0f\0\0\0")] == [None] * 3


@pytest.mark.parametrize("poor", [(0, 2), (2, 0)])
def test_a_link_that_is_poor_in_either_direction_is_dear(poor):
    """Directly it takes 1 / 0.3 transmissions, with the acknowledgement. Through node 1, two."""
    edges = [[a, b, 0.3 if (a, b) == poor else 1] for a, b in itertools.permutations(range(3), 2)]
    scenario = wsn_cs.load(tiny(network={"kind": "edges", "directed": True, "edges": edges}))
    layout = lay_out_tree(deployment_of(lay_out(scenario)), ("root", 0), 1, 30, Shape(1, 0))
    assert [own.parent for own in layout.settings] == [None, 0, 1]


def test_a_rebooted_leader_never_begins_a_term_again(monkeypatch):
    """Packets of the old tree could otherwise be counted in the new one."""
    terms, lead = [], Membership.call

    def recording(self, *sought):
        lead(self, *sought)
        terms.append(self.term)

    monkeypatch.setattr(Membership, "call", recording)
    alone = {"at": "10ms", "partition": [0], "until": "40s"}
    reboots = [{"at": seconds, "reboot": 0} for seconds in (5, 10, 15)]
    roll_calls(leaders=1, wait=2000, faults=[alone, *reboots])
    assert len(terms) >= 4
    assert terms == sorted(set(terms))


def test_spare_links_do_not_gather_on_a_few_nodes():
    scenario = wsn_cs.load(tiny(network={"kind": "complete", "nodes": 12}))
    layout = lay_out_tree(deployment_of(lay_out(scenario)), ("root", 0), 5, 30, Shape(0.3, 3))
    assert max(map(len, layout.neighbours[1:])) <= 4
    for own in layout.settings:
        assert len({*own.neighbours, *own.reserve}) == len(own.neighbours + own.reserve) == 11
