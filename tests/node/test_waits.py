"""`timeout: auto`, and repair requests that pay."""

import numpy as np
import pytest
from support import CASES, PAIR, every_mac, own, radio, row, run_tiny, tiny

import wsn_cs
from wsn_cs.network.radio import repair

GRID = {"kind": "grid", "nodes": 9}
MOTE = {"mote": "nrf52840", "precision": "float32"}
LEAN = {"name": "lean", "step": "auto", "xi": "auto"}
TDMA_SLOT = 5440e-6


def stale_share(result):
    return result.summary["drops"]["stale"] / result.summary["messages"]["addressed"]


def exchanging(size=lambda node: 20, work=lambda node: 0, **role):
    async def run(node):
        while await node.next_round():
            node.spend(work(node))
            await node.exchange(bytes(size(node)))
            await node.end_round()

    return own(run, in_step=True, **role)


@pytest.mark.parametrize(("mac", "slot"), [("tdma", TDMA_SLOT), ("tsch", 0.01)])
def test_a_round_of_short_messages_takes_about_one_period(mac, slot):
    """This holds although the role allows 90-frame messages, and a third of all are lost."""
    scenario = tiny(200, network=GRID, radio=radio(mac, frame_loss=0.3), algorithm=exchanging())
    result, period = wsn_cs.run(scenario), slot * wsn_cs.check(scenario)["tdma_slots"]
    assert period <= result.summary["sim_time_s"] / 199 < 1.5 * period
    assert stale_share(result) < 0.08


@every_mac
def test_a_long_message_is_awaited_while_its_frames_come(mac):
    algorithm = exchanging(size=lambda node: 5000 if node.number and node.round % 5 == 0 else 20)
    links = {"loss": 1e-9}
    result = run_tiny(50, network=PAIR, radio=radio(mac), algorithm=algorithm, links=links)
    assert all(
        node["rounds_done"] == 50 and node["messages_delivered"] > 45 for node in result.nodes
    )


def test_a_fixed_timeout_is_not_extended():
    algorithm = exchanging(size=lambda node: 500 if node.number and node.round == 5 else 20)
    result = run_tiny(network=PAIR, radio=radio(), algorithm=algorithm, links={"timeout": "30ms"})
    assert row(result.links, sender=1, receiver=0)["dropped_stale"] > 0


@every_mac
def test_each_neighbours_copy_of_a_unicast_is_awaited(mac):
    sections = {"network": {"kind": "star", "nodes": 7}, "links": {"delivery": "unicast"}}
    algorithm = exchanging(size=lambda node: 300)
    result = run_tiny(60, radio=radio(mac, frame_loss=0.2), algorithm=algorithm, **sections)
    assert stale_share(result) < 0.06


def test_a_slower_mote_is_awaited():
    node = {"mote": "nrf52840", "overrides": {0: {"mote": {"base": "nrf52840", "flops": 1e4}}}}
    algorithm = exchanging(work=lambda node: 5000, operations=50_000, message_bytes=20)
    sections = {"network": GRID, "radio": radio(frame_loss=0.2), "node": node}
    result = run_tiny(60, algorithm=algorithm, **sections)
    assert stale_share(result) < 0.06
    assert 0.5 < result.summary["sim_time_s"] / 60 < 0.6  # time follows the work done, not declared


def test_waits_grow_to_a_delay_that_nobody_declared():
    async def run(node):
        while await node.next_round():
            await node.sleep(node.rng.uniform(0, 0.2))
            await node.exchange(b"x")
            await node.end_round()

    def heard(timeout):
        sections = {"radio": radio(frame_loss=0.05), "links": {"timeout": timeout}}
        result = run_tiny(300, network=PAIR, algorithm=own(run, in_step=True), **sections)
        return result.summary["messages"]["delivered"] / result.summary["messages"]["addressed"]

    assert heard("auto") > 0.8 > 0.65 > heard(3 * TDMA_SLOT + 0.002)


def test_a_slower_pace_spreads_through_the_network():
    """Only the first node's messages are long, and the last is four hops from it."""
    algorithm = exchanging(size=lambda node: 20 if node.number else 1500)
    sections = {"network": {"kind": "line", "nodes": 5}, "links": {"loss": 0.1}}
    result = run_tiny(300, radio=radio(), algorithm=algorithm, **sections)
    assert min(node["rounds_done"] for node in result.nodes) > 0.6 * 300


def test_nothing_changes_until_a_message_is_missed():
    """Lean's messages differ in size, so on a slow link the nodes' pace does too."""
    sections = {"algorithm": LEAN, "node": MOTE, "links": {"bitrate": "10kbps"}}
    sure = run_tiny(100, **sections)
    straggling = [{"at_round": 50, "straggle": 2, "delay": "100ms"}]
    np.testing.assert_array_equal(
        run_tiny(100, faults=straggling, **sections).estimate, sure.estimate
    )


def test_nodes_in_step_spread_their_sending_where_frames_collide():
    def delivered(timeout):
        sections = {"network": GRID, "radio": radio("csma"), "links": {"timeout": timeout}}
        result = run_tiny(100, algorithm=exchanging(size=lambda node: 90), **sections)
        return result.summary["messages"]["delivered"] / result.summary["messages"]["addressed"]

    assert delivered("auto") > 1.3 * delivered("30ms")


@every_mac
def test_a_users_request_is_repeated_as_soon_as_its_answer_is_overdue(mac):
    answers = []

    async def run(node):
        while await node.next_round():
            if node.number == 0:
                node.send(1, b"?")
                answers.extend(await node.receive())
            elif await node.receive(10):
                node.send(0, bytes(2000))
            else:
                return
            await node.end_round()

    scenario = tiny(60, network=PAIR, radio=radio(mac), algorithm=own(run), links={"loss": 0.2})
    result = wsn_cs.run(scenario)
    longest = wsn_cs.check(scenario)["timeout_s"]
    assert len(answers) == row(result.links, sender=1, receiver=0)["delivered"] > 30
    assert row(result.nodes, node=0)["ended_at_s"] < 0.3 * (60 - len(answers)) * longest + 25


def test_a_learnt_timeout_is_saved_as_auto_and_repeats(tmp_path):
    result = run_tiny(60, radio=radio("csma"), algorithm=LEAN, node=MOTE)
    result.save(tmp_path / "out")
    assert result.scenario_data["links"]["timeout"] == "auto"
    assert wsn_cs.run(tmp_path / "out/scenario.yaml").nodes == result.nodes


def test_polls_follow_what_is_really_sent():
    """Apart from the solve, the run takes about as long as its frames would in sequence."""
    result = wsn_cs.run(CASES / "slow-polls/scenario.yaml")
    summary, solving = result.summary, max(node["time_computing_s"] for node in result.nodes)
    assert (summary["recovered"], result.warnings) == (True, [])
    assert summary["sim_time_s"] - solving < min(1.5 * 32e-6 * summary["bytes"]["air"], 400)
    assert summary["energy_j"] < 60


@pytest.mark.full
def test_the_intel_lab_takes_under_a_second_a_round(shared_data):
    scenario = shared_data.parent / "cases/intel-lab/scenario.yaml"
    result = wsn_cs.run(wsn_cs.load(scenario, {"algorithm.name": "lean", "stop.max_rounds": 60}))
    assert result.summary["sim_time_s"] < 60
    assert sum("node 0" in warning for warning in result.warnings) == 1
    assert result.summary["frames"]["control_bytes"] < 0.02 * result.summary["bytes"]["air"]


@pytest.mark.parametrize(
    ("count", "missing", "worth"), [(77, 4, True), (77, 60, False), (4, 1, True), (4, 2, False)]
)
def test_a_request_is_made_only_if_it_can_pay(count, missing, worth):
    assert repair.worth_asking(count, missing, 1 - missing / count, passes=3) == worth


def test_short_messages_are_repeated_unasked_only_on_poor_links():
    def outcome(loss):
        sections = {"network": PAIR, "radio": radio(frame_loss=loss)}
        summary = run_tiny(400, algorithm=exchanging(lambda _: 200), **sections).summary
        assert summary["frames"]["control_bytes"] == 0
        sent = summary["messages"]["sent"]
        return summary["frames"]["sent"] / sent, summary["messages"]["delivered"] / sent

    assert outcome(0.1) == (2, pytest.approx(0.9**2, abs=0.06))
    assert outcome(0.4) == (2 * 3, pytest.approx((1 - 0.4**3) ** 2, abs=0.06))


@pytest.mark.parametrize(("size", "loss"), [(1000, 0.05), (1000, 0.2), (4000, 0.05), (4000, 0.2)])
def test_requests_deliver_more_for_each_byte_than_plain_sending(size, loss):
    """Sent once, a message of c frames arrives whole with a chance of (1 - loss)^c."""

    def outcome(**settings):
        algorithm = exchanging(lambda _: size)
        summary = run_tiny(80, radio=radio(**settings), algorithm=algorithm).summary
        return summary, summary["messages"]["delivered"] / summary["messages"]["addressed"]

    (perfect, _), (repaired, delivered) = outcome(), outcome(frame_loss=loss, repair=3)
    frames = perfect["frames"]["sent"] / perfect["messages"]["sent"]
    # With every request heard, each frame would get four tries.
    assert 0.5 * (1 - loss**4) ** frames < delivered <= 1
    assert delivered / repaired["bytes"]["air"] > (1 - loss) ** frames / perfect["bytes"]["air"]
    assert 0 < repaired["frames"]["control_bytes"] < 0.1 * repaired["bytes"]["air"]


@pytest.mark.parametrize("size", [1000, 4000])
def test_where_requests_can_hardly_help_they_stay_a_small_part_of_the_bytes(size):
    settings = radio(frame_loss=0.5, repair=3)
    summary = run_tiny(80, radio=settings, algorithm=exchanging(lambda _: size)).summary
    assert summary["frames"]["control_bytes"] < 0.1 * summary["bytes"]["air"]


def test_the_extra_wait_for_a_late_neighbour_fades():
    """Node 1 is late in its first 60 rounds. A third of all messages are lost throughout."""

    def last_rounds(faults):
        ends = []

        async def run(node):
            while await node.next_round():
                await node.exchange(b"x")
                ends.extend([node.time] * (node.number == 0))
                await node.end_round()

        sections = {"network": PAIR, "radio": radio("csma", frame_loss=0.3), "faults": faults}
        run_tiny(2500, algorithm=own(run, in_step=True), **sections)
        return (ends[-1] - ends[-500]) / 500, (ends[110] - ends[70]) / 40

    usual, _ = last_rounds([])
    in_the_end, soon_after = last_rounds(
        [{"at_round": 1, "until_round": 60, "straggle": 1, "delay": "60ms"}]
    )
    assert soon_after > 1.2 * usual > 1.1 * in_the_end


def test_one_nodes_missed_slot_is_not_handed_on_to_all():
    network = {"kind": "complete", "nodes": 20}
    algorithm = exchanging(size=lambda node: 200, message_bytes=200)
    settings = radio("tsch", frame_loss=0.3, repair=0)
    result = run_tiny(100, network=network, radio=settings, algorithm=algorithm)
    assert result.summary["sim_time_s"] / 100 < 1.15 * 2 * 21 * 0.01
