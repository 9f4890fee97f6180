"""TSCH: its cells, its hopping, and the charge of its slots."""

import itertools

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import PAIR, frames_in, own, radio, row, run_tiny, tiny

import wsn_cs
from wsn_cs.network.graph.topology import Topology
from wsn_cs.network.macs.central import allocate_cells

FRAMES, SECONDS = 100, 5.4  # the first beacon comes later
# The slots of node 1's 1,200 frames in a slotframe of 3. A beacon takes its cell every 11.97 s.
DATA_SLOTS = [slot for slot in range(1, 3609, 3) if slot % 1197 != 598]


@given(seed=st.integers(0, 1000), size=st.integers(2, 25), channels=st.integers(1, 4))
def test_no_two_cells_conflict(seed, size, channels):
    graph = nx.gnp_random_graph(size, 0.3, seed, directed=True)
    used = list(graph.edges)[::2]
    cells = allocate_cells(Topology(list(graph), dict.fromkeys(graph.edges, 1.0)), used, channels)
    members = {a: {a} | {r for s, r in used if s == a} for a, _ in used}
    near = graph.to_undirected()
    for a, b in itertools.combinations(members, 2):
        if cells[a][0] == cells[b][0]:
            assert members[a].isdisjoint(members[b])
        if cells[a] == cells[b]:
            assert not any(
                near.has_edge(*pair) for pair in itertools.product(members[a], members[b])
            )
    assert all(offset < channels for _, offset in cells)


def test_cells_are_only_for_the_links_in_use():
    def slots(name):
        algorithm = {"name": name, "step": "auto", "xi": "auto"}
        lattice = [[a, b, 1.0 if b == a + 1 else 0.2] for a in range(12) for b in range(a + 1, 12)]
        network = {"kind": "edges", "edges": lattice}
        return wsn_cs.check(tiny(network=network, radio=radio("tsch"), algorithm=algorithm))

    assert slots("collect")["tdma_slots"] == 5  # a line, with a spare link round each node
    assert slots("atc")["tdma_slots"] == 13


@pytest.mark.parametrize("size", [20, 70, 107])
@pytest.mark.parametrize("unicast", [False, True])
def test_a_cc2650s_slots_cost_what_was_measured(size, unicast, tmp_path):
    async def run(node):
        await node.next_round()
        for _ in range(FRAMES * node.number):
            node.send(0, bytes(size)) if unicast else node.broadcast(bytes(size))
        await node.sleep(SECONDS)
        await node.end_round()

    scenario = tiny(
        network=PAIR,
        radio=radio("tsch"),
        algorithm=own(run, message_bytes=size),
        node={"mote": "cc2650"},
    )
    receiver, sender = wsn_cs.run(scenario, pcap=tmp_path / "air.pcap").nodes
    frames = [frame for frame in frames_in(tmp_path / "air.pcap") if not frame.is_ack]
    assert [f.seconds for f in frames[:2]] == pytest.approx([0.01212, 0.04212])
    n = len(frames[0].data) - 2

    def microcoulombs(node):
        return 1e6 * (node["energy_j"] - node["energy_sleep_j"]) / 3

    sending = 36.5 + 0.345 * n if unicast else 13.7 + 0.399 * n
    receiving = 38.3 + 0.244 * n if unicast else 21.8 + 0.259 * n
    slots = SECONDS / 0.03
    assert microcoulombs(sender) == pytest.approx(FRAMES * sending + slots * 21.8, rel=1e-3)
    idle = (slots - FRAMES) * 21.8
    assert microcoulombs(receiver) == pytest.approx(FRAMES * receiving + idle, rel=1e-3)


def trace_file(tmp_path, delivery):
    """`delivery(second, channel)` is the same in both directions."""
    rows = [
        f"2024-03-01T10:00:{second:02},{a},{b},{channel},-70,{pdr},100"
        for second in (0, 20, 40)
        for channel in range(11, 27)
        for a, b in ((0, 1), (1, 0))
        if (pdr := delivery(second, channel)) is not None
    ]
    header = ["{}", "datetime,src,dst,channel,mean_rssi,pdr,tx_count"]
    (tmp_path / "site.k7").write_text("\n".join(header + rows))
    return tmp_path / "site.k7"


def arrivals(tmp_path, mac, delivery, replay=False):
    """The slots in which node 0 gets one of node 1's frames."""
    slots = []

    async def run(node):
        await node.next_round()
        for _ in range(1200 * node.number):
            node.broadcast(b"x")
        while node.time < 40:
            slots.extend(round(node.time / 0.01) - 1 for _ in await node.receive(1))
        await node.end_round()

    network = {"kind": "file", "file": trace_file(tmp_path, delivery), "replay": replay}
    run_tiny(network=network, radio=radio(mac), algorithm=own(run), links={"latency": 0})
    return slots


def test_each_frame_has_the_delivery_of_its_channel(tmp_path):
    sequence = [16, 17, 23, 18, 26, 15, 25, 22, 19, 11, 12, 13, 24, 14, 20, 21]
    slots = arrivals(tmp_path, "tsch", lambda _, channel: int(channel < 15))
    assert slots == [slot for slot in DATA_SLOTS if sequence[slot % 16] < 15]
    assert len(arrivals(tmp_path, "tdma", lambda _, c: int(c < 15))) == pytest.approx(300, abs=50)


def test_a_replayed_channel_changes_with_time(tmp_path):
    slots = arrivals(tmp_path, "tsch", lambda t, c: int(t == 0 or c == 16), replay=True)
    assert slots == [slot for slot in DATA_SLOTS if slot < 2000 or slot % 16 == 0]


def test_it_hops_only_over_the_channels_that_were_measured(tmp_path):
    measured = {15: 1, 20: 0, 25: 0, 26: 0}
    slots = arrivals(tmp_path, "tsch", lambda _, channel: measured.get(channel))
    assert slots == [slot for slot in DATA_SLOTS if slot % 4 == 1]  # of 26, 15, 25, 20


@pytest.mark.parametrize("delivery", ["broadcast", "unicast"])
def test_without_loss_it_sends_what_check_says(delivery):
    scenario = tiny(radio=radio("tsch"), links={"delivery": delivery})
    result, per_round = wsn_cs.run(scenario), wsn_cs.check(scenario)["bytes_per_round"]
    assert result.summary["bytes"] == {layer: 20 * size for layer, size in per_round.items()}
    assert row(result.nodes, node=0)["msd_db"] == row(run_tiny().nodes, node=0)["msd_db"]


@pytest.mark.parametrize("mac", ["tdma", "tsch"])
def test_a_node_pays_and_hears_only_while_it_listens(mac):
    """Node 1 sends at 1 s and at 3 s. Node 0 does not listen from 2 s to 4 s, of 6 s."""
    heard = []

    async def run(node, pause):
        await node.next_round()
        for second in range(6):
            if node.number == 0 and pause:
                node.listen([] if second in (2, 3) else [1])
            if node.number == 1 and second in (1, 3):
                node.send(0, bytes([second]))
            await node.sleep(1)
        heard.append([message.data[0] for message in await node.receive(0)])
        await node.end_round()

    def listening(pause):
        algorithm = own(lambda node: run(node, pause))
        result = wsn_cs.run(tiny(network=PAIR, radio=radio(mac), algorithm=algorithm))
        return result.nodes[0]["energy_listen_j"], result.summary["drops"]["not_listening"]

    (always, none), (paused, one) = listening(False), listening(True)
    assert (sorted(heard), none, one) == ([[], [], [1], [1, 3]], 0, 1)
    assert paused / always == pytest.approx(4 / 6, rel=0.01)


@pytest.mark.parametrize("mac", ["tdma", "tsch", "csma"])
@pytest.mark.parametrize(("insist", "tries"), [(False, 4), (True, 16)])
def test_an_insistent_message_gets_every_pass_and_keeps_its_place(mac, insist, tries):
    count, heard = 400, []

    async def run(node):
        await node.next_round()
        for number in range(count * node.number):
            node.send(0, number.to_bytes(2), insist=insist)
        while messages := await node.receive(30):
            heard.extend(message.data for message in messages)
        await node.end_round()

    wsn_cs.run(tiny(network=PAIR, radio=radio(mac, frame_loss=0.85), algorithm=own(run)))
    assert len(heard) / count == pytest.approx(1 - 0.85**tries, abs=0.06)
    assert heard == sorted(heard)


def test_two_cells_of_one_slot_are_on_different_channels(tmp_path):
    """On the line 0-1-2-3, each of the outer pairs is a cell of slot 0. Only channel 16 works."""
    rows = [
        f"2024-03-01T10:00:00,{a},{b},{channel},-70,{int(channel == 16)},100"
        for channel in range(11, 27)
        for k in range(3)
        for a, b in ((k, k + 1), (k + 1, k))
    ]
    header = ["{}", "datetime,src,dst,channel,mean_rssi,pdr,tx_count"]
    (tmp_path / "line.k7").write_text("\n".join(header + rows))
    slots = {}

    async def send_and_listen(node):
        await node.next_round()
        for _ in range(160 * (node.number in (0, 2))):
            node.broadcast(b"x")
        while node.time < 5:
            for _ in await node.receive(1):
                slots.setdefault(node.number, set()).add((round(node.time / 0.01) - 1) % 16)
        await node.end_round()

    class Pairs(wsn_cs.Algorithm):
        in_step = False

        def commission(self, deployment):
            sizes = {"message_bytes": 1, "working_bytes": 0}
            return [wsn_cs.Role(**sizes, neighbours=heard) for heard in ([], [0], [], [2])]

        async def run(self, node):
            await send_and_listen(node)

    wsn_cs.register_algorithm("own-test", Pairs)
    network = {"kind": "file", "file": tmp_path / "line.k7", "min_pdr": 0.01}
    scenario = tiny(network=network, radio=radio("tsch"), links={"latency": 0})
    wsn_cs.run(scenario | {"algorithm": {"name": "own-test"}})
    # Channel 16 is first in the sequence: (slot + offset) % 16 is 0.
    assert slots == {1: {0}, 3: {15}}
