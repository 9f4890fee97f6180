"""Orchestra and the minimal schedule: their cells, collisions, back-offs and queues."""

import itertools
import math
from collections import Counter

import bench_tsch_sim
import numpy as np
import pytest
from accounting_campaign import violations
from hypothesis import given, settings
from hypothesis import strategies as st
from support import PAIR, frames_in, own, radio, row, run_tiny, shared_schedules, tiny, tsch

import wsn_cs
from wsn_cs.network.radio.listening import Listening

STAR = {"kind": "edges", "edges": [[1, k] for k in (2, 3, 4)]}
SMALL = {"problem": {"kind": "synthetic", "n": 100, "m": 70, "k": 3, "noise": 1e-3}}


def slot_of(frame):
    return round((frame.seconds - 0.00212) / 0.01)


def sending(plan, seconds, **role):
    """`plan` gives a node's receivers, with None for a broadcast. All go at the start."""
    heard = []

    async def run(node):
        await node.next_round()
        for count, to in enumerate(plan.get(node.number, ())):
            node.broadcast(bytes([count])) if to is None else node.send(to, bytes([count]))
        await node.sleep(seconds)
        heard.extend((m.sender, node.number, m.data[0]) for m in await node.receive(0))
        await node.end_round()

    return own(run, **role), heard


def data_frames(tmp_path, **sections):
    """The algorithm's frames, without acknowledgements, beacons and keep-alives."""
    (pcap := tmp_path / "air.pcap").unlink(missing_ok=True)
    result = wsn_cs.run(tiny(**sections), pcap=pcap)
    frames = (f for f in frames_in(pcap) if not (f.is_ack or f.is_beacon))
    return result, [frame for frame in frames if len(frame.data) > 11]


@pytest.mark.parametrize(
    ("experiment", "seconds"),
    [
        ("orchestra star8 1.0 10", 3000),
        ("minimal star4 0.7 10", 3000),
        ("orchestra chain6 1.0 10", 500),
        ("minimal hidden4 1.0 1", 1500),
        ("orchestra star4 0.7 idle", 3000),
        ("minimal star8 1.0 idle", 3000),
        ("orchestra star4 1.0 1", 1000),  # its queues overflow
    ],
)
def test_it_agrees_with_tsch_sim(experiment, seconds):
    (found,) = (r for r in bench_tsch_sim.references() if experiment.split() == [*r.values()][:4])
    assert bench_tsch_sim.misses(found, bench_tsch_sim.measure(found, 1, seconds)) == []


@given(
    st.frozensets(
        st.integers(1, 9).flatmap(lambda n: st.tuples(st.just(n), st.integers(0, n - 1))),
        max_size=6,
    ),
    st.integers(0, 3000),
)
def test_a_slot_in_which_cells_meet_is_listened_in_once(places, slots):
    def listens(slot):
        return any(slot % length == own for length, own in places)

    listening = Listening(places, 10, 2.0)
    by_hand = 2.0 * (sum(map(listens, range(slots))) + 0.3 * listens(slots))
    assert listening.until(10 * slots + 3) == pytest.approx(by_hand)
    assert listening.share == pytest.approx(0.2 * sum(map(listens, range(2520))) / 2520)


@pytest.mark.parametrize("lengths", [{}, {"unicast": 7, "common": 11, "beacon": 101}])
def test_orchestras_cells_follow_from_the_ids(lengths, tmp_path):
    unicast, common, beacon = (
        lengths.get(k, n) for k, n in (("unicast", 17), ("common", 31), ("beacon", 397))
    )
    network = {"kind": "edges", "edges": [[5, 20], [5, 300]]}
    algorithm, heard = sending({0: [1, 2, None, 2]}, 40)
    _, frames = data_frames(
        tmp_path, network=network, radio=tsch("orchestra", slotframes=lengths), algorithm=algorithm
    )
    for frame in frames:
        length, slot = (unicast, frame.receiver % 256) if frame.unicast else (common, 0)
        assert slot_of(frame) % length == slot % length
    beacons = [frame for frame in frames_in(tmp_path / "air.pcap") if frame.is_beacon]
    assert {(f.sender, slot_of(f) % beacon) for f in beacons} == {(5, 5), (20, 20), (300, 44)}
    assert slot_of(frames[1]) < unicast  # both neighbours are served in one slotframe
    assert heard == [(0, 1, 0), (0, 1, 2), (0, 2, 1), (0, 2, 2), (0, 2, 3)]


def test_a_neighbour_that_does_not_answer_holds_up_no_other():
    algorithm, heard = sending({0: [1] * 8 + [2] * 8}, 2)
    faults = [{"at": 0, "cut": [1, 2]}]
    run_tiny(
        network=STAR,
        radio=tsch("orchestra"),
        algorithm=algorithm,
        faults=faults,
        stop={"max_time": 60},
    )
    assert heard == [(0, 2, count) for count in range(8, 16)]


@shared_schedules
def test_frames_in_one_cell_destroy_each_other(schedule):
    def delivered(senders):
        algorithm, heard = sending({sender: [None] * 5 for sender in senders}, 3)
        result = run_tiny(
            network=STAR, radio=tsch(schedule, beacon_period="1h"), algorithm=algorithm
        )
        return len(heard), result.summary["drops"]["collision"]

    assert (delivered([1]), delivered([1, 2])) == ((5, 0), (0, 10))


def test_a_node_that_sends_hears_nothing():
    algorithm, heard = sending({0: [None], 1: [None]}, 1)
    result = run_tiny(network=PAIR, radio=tsch("minimal", beacon_period="1h"), algorithm=algorithm)
    assert (heard, result.summary["drops"]["not_listening"]) == ([], 2)


@pytest.mark.parametrize(("channels", "collisions"), [(4, 0), (3, 2), (16, 0)])
def test_cells_of_one_slot_collide_only_on_one_channel(channels, collisions):
    """Ids 5 and 22 have the same slot. With 3 channels there is only one offset for unicasts."""
    network = {"kind": "edges", "edges": list(itertools.combinations([2, 3, 5, 22], 2))}
    algorithm, _ = sending({0: [2], 1: [3]}, 1)
    settings = tsch("orchestra", channels=channels, retries=0)
    result = run_tiny(network=network, radio=settings, algorithm=algorithm)
    assert result.summary["drops"]["collision"] == collisions


def skipped_cells(tmp_path, schedule, period, network=PAIR, **role):
    """Between the tries of frames that nobody hears: the cells of that link that pass unused."""
    algorithm, _ = sending({0: [1] * 100}, 2500, **role)
    settings = tsch(schedule, retries=7, queue=100, beacon_period="1h")
    faults = [{"at": 0, "cut": [0, 1]}]
    _, frames = data_frames(
        tmp_path, network=network, radio=settings, algorithm=algorithm, faults=faults
    )
    assert len(frames) == 800
    return np.diff([slot_of(frame) for frame in frames]) // period - 1


def test_the_back_off_doubles_up_to_32_cells(tmp_path):
    skipped = skipped_cells(tmp_path, "minimal", 7)
    assert all(skipped[:3] < [4, 8, 16])
    assert set(skipped[3:]) == set(range(32))
    assert skipped[3:].mean() == pytest.approx(15.5, abs=1)


@pytest.mark.parametrize("named", [False, True])
def test_the_back_off_counts_all_of_a_nodes_shared_cells(named, tmp_path):
    """Node 0 has the common cell, and one for its parent, or also for each that its role names."""

    def commission(self, deployment):
        near = [[k for k in range(5) if k != node] if named else None for node in range(5)]
        sizes = {"message_bytes": 1, "working_bytes": 0}
        return [
            wsn_cs.Role(**sizes, neighbours=near[k], parent=None if k == 1 else 1) for k in range(5)
        ]

    algorithm, _ = sending({0: [1] * 100}, 2500)
    kind = wsn_cs.registry.registered["own-test"]
    wsn_cs.register_algorithm("own-test", type("Named", (kind,), {"commission": commission}))
    _, frames = data_frames(
        tmp_path,
        network={"kind": "complete", "nodes": 5},
        radio=tsch("orchestra", retries=7, queue=100),
        algorithm=algorithm,
        faults=[{"at": 0, "cut": [0, 1]}],
    )
    slots = {1, 2, 3, 4} if named else {1}
    shared = [t for t in range(17 * 31 * 3) if t % 17 in slots or t % 31 == 0]
    waits = [
        math.ceil((shared[shared.index(start) + wait] + 1 - start) / 17)
        for start in range(1, 17 * 31, 17)
        for wait in range(32)
    ]
    periods = np.diff([slot_of(frame) for frame in frames]) / 17
    assert periods.mean() == pytest.approx(np.mean(waits), rel=0.07)


@pytest.mark.parametrize(
    ("settings", "kept"),
    [
        (tsch("orchestra"), 16),
        (tsch("minimal", queue=3), 3),
        (tsch("central"), 20),
        (radio(queue=5), 5),
    ],
    ids=str,
)
def test_each_neighbours_queue_refuses_the_newcomer(settings, kept):
    algorithm, heard = sending({0: [1] * 20 + [2] * 20}, 30)
    result = run_tiny(network=STAR, radio=settings, algorithm=algorithm)
    assert heard == [(0, k, 20 * (k - 1) + count) for k in (1, 2) for count in range(kept)]
    assert result.summary["drops"]["queue_full"] == 40 - 2 * kept


@pytest.mark.parametrize("settings", [radio(), radio("csma"), tsch("orchestra")], ids=str)
def test_a_longer_header_leaves_less_room(settings, tmp_path):
    sections = {"network": PAIR, "radio": settings | {"header": 40}, "stop": {"max_rounds": 2}}
    result, frames = data_frames(tmp_path, **sections, algorithm={"share_data": False})
    counted, promised = (
        result.summary,
        wsn_cs.check(tiny(**sections, algorithm={"share_data": False})),
    )
    assert 120 <= max(len(frame.data) for frame in frames) <= 127
    assert counted["frames"]["header_bytes"] == (6 + 40 + 2) * len(frames)
    chunks = 2 * 5  # from two nodes, each with 40 values and 9 in a frame
    per_round = promised["bytes_per_round"]
    assert per_round["air"] == per_round["encoded"] + (6 + 40 + 2) * chunks
    assert counted["bytes"]["encoded"] == 2 * per_round["encoded"]


def time_sources(**sections):
    return {n["node"]: n["time_source"] for n in run_tiny(1, **sections).nodes}


def test_without_a_tree_parents_lie_on_the_best_paths_to_the_coordinator():
    network = {"kind": "edges", "edges": [[1, 2, 0.9], [2, 3, 0.9], [1, 3, 0.5], [3, 4, 1]]}
    first = time_sources(network=network, radio=tsch("orchestra"))
    named = time_sources(network=network, radio=tsch("orchestra", coordinator=3))
    assert (first, named) == ({1: None, 2: 1, 3: 2, 4: 3}, {1: 2, 2: 3, 3: None, 4: 3})


def test_an_algorithms_own_tree_gives_the_parents():
    algorithm = {"name": "tree", "step": "auto", "xi": "auto", "options": {"root": 2}}
    found = time_sources(
        network={"kind": "line", "nodes": 4}, radio=tsch("minimal"), algorithm=algorithm
    )
    assert found == {0: 1, 1: 2, 2: None, 3: 2}


@pytest.mark.parametrize(("parents", "text"), [([1, 0, 1], "ring"), ([2, None, 1], "cannot hear")])
def test_parents_that_are_no_tree_are_refused(parents, text):
    class Own(wsn_cs.Algorithm):
        def commission(self, deployment):
            return [wsn_cs.Role(message_bytes=1, working_bytes=0, parent=k) for k in parents]

        async def run(self, node): ...

    wsn_cs.register_algorithm("own-test", Own)
    with pytest.raises(wsn_cs.InputError, match=text):
        wsn_cs.check(
            SMALL | {"network": {"kind": "line", "nodes": 3}, "algorithm": {"name": "own-test"}}
        )


@pytest.mark.parametrize(
    ("settings", "text"),
    [
        (radio(schedule="orchestra"), "add `mac: tsch`"),
        (tsch("orchester"), r"radio\.schedule.*orchestra"),
        (tsch("minimal", slotframes={"minimal": 0}), r"radio\.slotframes\.minimal"),
        (tsch("minimal", slotframes={"minimal": 1001}), r"beacon_period` to 20\.02s"),
        (tsch("orchestra", channels=17), r"radio\.channels"),
        (tsch("orchestra", header=100), r"radio\.header"),
        (tsch("orchestra", coordinator=9), r"radio\.coordinator: there is no node 9"),
        (tsch("orchestra", capture=True), "mac: csma"),
    ],
)
def test_bad_settings_are_refused(settings, text):
    with pytest.raises(wsn_cs.InputError, match=text):
        wsn_cs.check(tiny(radio=settings))


@pytest.mark.parametrize(
    ("sections", "text"),
    [
        ({"radio": tsch("orchestra", slotframes={"unicast": 31})}, "common factor"),
        ({"radio": tsch("minimal", slotframes={"minimal": 6})}, "do not hop over all"),
        (
            {"radio": tsch("minimal", slotframes={"unicast": 7})},
            "not use `radio.slotframes.unicast`",
        ),
        ({"radio": radio(channels=4)}, "TDMA does not use `radio.channels`"),
        ({"radio": tsch("minimal"), "links": {"timeout": "1h"}}, "at the same moments"),
    ],
)
def test_doubtful_settings_get_one_warning(sections, text):
    (warning,) = wsn_cs.check(tiny(**sections))["warnings"]
    assert text in warning


@shared_schedules
@pytest.mark.parametrize("name", ["tree", "diht", "collect", "lean", "atc", "cta"])
@pytest.mark.sampled(every=3)
def test_every_algorithm_recovers_the_signal(name, schedule):
    scenario = SMALL | {"network": {"kind": "grid", "nodes": 6}, "algorithm": {"name": name}}
    scenario |= {"radio": tsch(schedule, frame_loss=0.1), "stop": {"target_db": -25}}
    assert wsn_cs.run(scenario | {"wire": {"dtype": "float16"}}).msd_db <= -25


@shared_schedules
@pytest.mark.parametrize("delivery", ["broadcast", "unicast"])
def test_a_users_nodes_learn_to_keep_out_of_each_others_way(schedule, delivery):
    """All begin together, so without their random delays no broadcast would arrive."""
    heard = Counter()

    async def run(node):
        while await node.next_round():
            heard[node.number] += len(await node.exchange(b"x"))
            await node.end_round()

    scenario = tiny(60, network={"kind": "ring", "nodes": 6}, radio=tsch(schedule))
    scenario |= {"algorithm": own(run, in_step=True), "links": {"delivery": delivery}}
    result = wsn_cs.run(scenario)
    assert min(heard.values()) > 0.5 * 2 * 60
    assert result.summary["sim_time_s"] / 60 < min(4, wsn_cs.check(scenario)["timeout_s"])


def test_tree_gives_a_parent_few_children_and_needs_few_tries():
    scenario = SMALL | {"network": {"kind": "complete", "nodes": 15}, "radio": tsch("orchestra")}
    result = wsn_cs.run(scenario | {"algorithm": {"name": "tree"}})
    assert max(Counter(node["time_source"] for node in result.nodes).values()) <= 3
    assert result.summary["frames"]["sent"] < 1.5 * result.summary["messages"]["sent"]


def test_tree_repeats_at_once_what_the_radio_has_given_up():
    """With one try, a third of the packets are lost. Each must not cost a timeout."""
    scenario = SMALL | {"network": {"kind": "line", "nodes": 4}, "algorithm": {"name": "tree"}}

    def seconds(repair):
        settings = tsch("orchestra", frame_loss=0.3, retries=0, repair=repair)
        return wsn_cs.run(scenario | {"radio": settings}).summary["sim_time_s"]

    assert seconds(0) < 2 * seconds(15)


@shared_schedules
@pytest.mark.parametrize(
    "fault", [{"crash": 2}, {"reboot": 2}, {"reboot": 4}, {"cut": [2, 3]}], ids=str
)
@pytest.mark.sampled(every=3)
def test_the_tree_mends(schedule, fault):
    scenario = SMALL | {"network": {"kind": "ring", "nodes": 8}, "radio": tsch(schedule)}
    scenario |= {
        "algorithm": {"name": "tree", "options": {"root": 2}},
        "faults": [{"at": 3} | fault],
    }
    result = wsn_cs.run(scenario)
    live = [node for node in result.nodes if node["node"] != fault.get("crash")]
    assert (result.status, max(node["msd_db"] for node in live) < -40) == ("converged", True)
    assert row(result.nodes, node=2)["state"] == ("down" if "crash" in fault else "stopped")


@settings(max_examples=25)
@given(
    schedule=st.sampled_from(["central", "orchestra", "minimal"]),
    name=st.sampled_from(["atc", "lean", "tree", "collect"]),
    keys=st.fixed_dictionaries(
        {
            "header": st.integers(9, 64),
            "channels": st.integers(1, 16),
            "queue": st.integers(1, 4),
            "frame_loss": st.sampled_from([0, 0.3]),
            "beacon_period": st.sampled_from([1, 16]),
        }
    ),
    reboot=st.floats(0, 5),
    battery=st.floats(0.01, 2),
)
def test_messages_bytes_and_time_are_conserved(schedule, name, keys, reboot, battery):
    result = run_tiny(
        6,
        radio=tsch(schedule, **keys),
        algorithm={"name": name} | ({} if name == "atc" else {"step": "auto", "xi": "auto"}),
        node={"mote": "cc2650", "battery": battery, "storage": "20kB"},
        faults=[{"at": reboot, "reboot": 1}],
        stop={"max_time": 600},
    )
    assert violations(result) == []
    for node in result.nodes:
        seconds = node["energy_sleep_j"] / 1e-6 + node["energy_send_j"] / 9e-3
        seconds = (seconds + (node["energy_receive_j"] + node["energy_listen_j"]) / 8.8e-3) / 3
        lived = node["ended_at_s"] if node["state"] == "exhausted" else result.summary["sim_time_s"]
        assert seconds == pytest.approx(lived)
        assert node["upkeep_energy_j"] <= node["energy_j"] + 3 * 60e-6  # a slot may be unfinished
