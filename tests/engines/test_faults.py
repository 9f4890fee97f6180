import json
from collections import Counter

import accounting_campaign
import bench_faults
import numpy as np
import pytest
from support import every_variant, row, run_tiny, tiny

import wsn_cs


def test_a_crashed_node_leaves_the_mean_and_costs_few_timeouts():
    healthy, result = run_tiny(2000), run_tiny(2000, faults=[{"at_round": 10, "crash": 2}])
    assert row(result.nodes, node=2)["state"] == "down"
    assert row(result.nodes, node=2)["last_round"] == 9
    assert result.msd_db < -35
    assert result.summary["sim_time_s"] < 1.03 * healthy.summary["sim_time_s"]


def test_a_node_left_alone_keeps_the_networks_pace_and_is_named():
    healthy, result = run_tiny(1000), run_tiny(1000, faults=[{"at_round": 300, "crash": 3}])
    assert result.summary["sim_time_s"] < 1.1 * healthy.summary["sim_time_s"]
    assert any(w.startswith("Node 4: most of the measurements cannot") for w in result.warnings)


@every_variant
@pytest.mark.sampled(every=3)
def test_a_rebooted_node_catches_up_without_dragging_the_rest(variant):
    faults = [{"at_round": 1200, "crash": 2}, {"at_round": 1400, "reboot": 2}]
    result = run_tiny(1410, algorithm=variant, faults=faults)
    node = row(result.nodes, node=2)
    assert node["last_round"] == 1410
    assert node["rounds_done"] < 1215
    assert max(node["msd_db"], *(point["msd_db"] for point in result.curve[-3:])) < -30


def test_a_reboot_loses_the_estimate():
    lone = {"network": {"kind": "line", "nodes": 1}, "algorithm": {"step": 0.4}}
    result = run_tiny(3000, faults=[{"at_round": 2999, "reboot": 0}], **lone)
    assert result.curve[-2]["msd_db"] < -20
    assert result.msd_db > -2


def test_late_join():
    result = run_tiny(1500, faults=[{"at": "1s", "join": 4}])
    assert row(result.nodes, node=4)["rounds_done"] == pytest.approx(1500 - 250, abs=20)
    assert row(result.nodes, node=4)["msd_db"] < -35


@pytest.mark.parametrize("one_way", [True, False])
def test_a_cut_lasts_from_its_round_until_its_end(one_way):
    fault = {"at_round": 5, "cut": [1, 2], "one_way": one_way, "until_round": 45}
    result = run_tiny(60, faults=[fault], algorithm={"share_data": False})
    assert row(result.links, sender=1, receiver=2)["dropped_cut"] == pytest.approx(40, abs=1)
    back = row(result.links, sender=2, receiver=1)["dropped_cut"]
    assert back == pytest.approx(0 if one_way else 40, abs=1)


def test_heal_ends_a_partition():
    healed = [{"at_round": 20, "partition": [3, 4]}, {"at_round": 300, "heal": True}]
    timed = [{"at_round": 20, "partition": [3, 4], "until_round": 300}]
    result = run_tiny(1500, faults=healed)
    np.testing.assert_array_equal(result.estimate, run_tiny(1500, faults=timed).estimate)
    crossed = {(link["sender"], link["receiver"]) for link in result.links if link["dropped_cut"]}
    assert crossed == {(1, 3), (3, 1), (2, 3), (3, 2)}
    assert result.msd_db < -35


def test_unsorted_faults_give_the_same_run():
    faults = [
        {"at": "0.1s", "crash": 2},
        {"at": "0.3s", "reboot": 2},
        {"at_round": 10, "cut": [1, 3]},
        {"at_round": 90, "heal": True},
    ]
    ordered, reversed_ = run_tiny(150, faults=faults), run_tiny(150, faults=faults[::-1])
    np.testing.assert_array_equal(ordered.estimate, reversed_.estimate)
    assert [e["verb"] for e in reversed_.summary["faults"]] == ["cut", "crash", "reboot", "heal"]


@pytest.mark.parametrize("group", [[4], [3, 4]])
@pytest.mark.sampled(every=2)
def test_easing_keeps_a_cut_off_group_from_ruining_the_rest(group):
    def run(ease):
        faults = [{"at_round": 100, "partition": group, "until_round": 1100}]
        sections = {"network": {"kind": "complete", "nodes": 8}, "problem": {"n": 200, "m": 96}}
        algorithm = {"step": 3, "xi": 2e-5, "share_data": False, "ease": ease}
        return run_tiny(2000, faults=faults, algorithm=algorithm, **sections)

    assert run(ease=False).status == "diverged"
    assert run(ease=True).msd_db < -35


@pytest.mark.parametrize(
    ("fault", "cause"),
    [({"duplicate": 0.5}, None), ({"corrupt": 0.2}, "corrupt"), ({"loss": 0.2}, "loss")],
)
def test_message_faults_strike_at_their_rate(fault, cause):
    result = run_tiny(400, faults=[{"at_round": 1, "until_round": 201, **fault}])
    (rate,) = fault.values()
    struck = result.summary["drops"][cause] if cause else result.summary["messages"]["duplicated"]
    assert struck == pytest.approx(rate * 200 * 20, rel=0.1)


@pytest.mark.parametrize(
    "fault", [{"duplicate": 1.0}, {"straggle": 2, "delay": "3ms"}], ids=["duplicate", "straggle"]
)
def test_faults_that_lose_nothing_change_no_estimate(fault):
    result = run_tiny(50, faults=[{"at_round": 1, **fault}])
    np.testing.assert_array_equal(result.estimate, run_tiny(50).estimate)
    if "straggle" in fault:
        assert result.summary["sim_time_s"] > 50 * 0.005


@pytest.mark.full
def test_reordering(tmp_path):
    scenario = tiny(1200, faults=[{"at_round": 1, "reorder": 0.3, "delay": "20ms"}])
    result = wsn_cs.run(scenario, trace=tmp_path / "trace.jsonl")
    events = map(json.loads, (tmp_path / "trace.jsonl").read_text().splitlines())
    rounds = [e["round"] for e in events if (e.get("sender"), e.get("receiver")) == (0, 1)]
    assert rounds != sorted(rounds)
    assert result.msd_db < -35


@every_variant
@pytest.mark.parametrize("value", ["nan", "inf"])
@pytest.mark.sampled(every=9)
def test_non_finite_readings_never_spread(variant, value):
    faults = [{"at_round": 5, "garbage": 2, "value": value}]
    result = run_tiny(2000, algorithm=variant, faults=faults)
    assert result.msd_db < -30
    assert row(result.nodes, node=2)["rounds_without_reading"] == 1996
    assert result.summary["messages"]["dropped"] == 0


@pytest.mark.parametrize("value", ["noise", 1.0, 100.0])
@pytest.mark.sampled(every=3)
def test_a_finite_bad_sensor_shows_in_the_residuals(value):
    faults = [{"at_round": 1, "garbage": 6, "value": value}]
    result = wsn_cs.run(bench_faults.small_problem(3, 1500, faults=faults))
    assert max(result.nodes, key=lambda node: node["residual"])["node"] == 6
    assert any(warning.startswith("Node 6: the residual") for warning in result.warnings)


@pytest.mark.parametrize("rule", ["auto", "sparsity"])
def test_total_loss_ends_by_itself_and_fails(rule):
    algorithm = {"step": "auto", "xi": "auto"} if rule == "auto" else {}
    result = run_tiny(100_000, links={"loss": 1.0}, stop={"rule": rule}, algorithm=algorithm)
    assert result.status == "failed"
    assert result.rounds < 1000
    assert result.summary["messages"]["delivered"] == 0


def test_drawn_faults_are_saved_and_repeat():
    result = run_tiny(200, faults=[{"random": 6, "at_round": 10, "until_round": 150}])
    assert len(result.scenario.faults) == 6
    assert all(10 <= fault.at_round < 150 for fault in result.scenario.faults)
    assert wsn_cs.run(result.scenario).summary == result.summary


def test_the_trace_agrees_with_the_ledger(tmp_path):
    scenario = tiny(40, links={"loss": 0.2}, faults=[{"at_round": 9, "crash": 0}])
    summary = wsn_cs.run(scenario, trace=tmp_path / "trace.jsonl").summary
    events = [json.loads(line) for line in (tmp_path / "trace.jsonl").read_text().splitlines()]
    counts, messages = Counter(event["event"] for event in events), summary["messages"]
    expected = {"send": "sent", "deliver": "delivered", "drop": "dropped"}
    assert counts == {"fault_start": 1} | {event: messages[key] for event, key in expected.items()}
    assert Counter(e["cause"] for e in events if "cause" in e) == +Counter(summary["drops"])


def test_faults_on_asyncio():
    faults = [{"at_round": 20, "crash": 2, "until_round": 60}, {"at": "0.1s", "duplicate": 0.3}]
    result = run_tiny(
        120, engine="asyncio", faults=faults, links={"latency": 0}, node={"storage": "1MB"}
    )
    assert row(result.nodes, node=2)["last_round"] == 120
    assert accounting_campaign.violations(result) == []


@pytest.mark.parametrize("seed", range(60))
@pytest.mark.sampled(every=7)
def test_short_campaign(seed):
    assert accounting_campaign.violations(wsn_cs.run(accounting_campaign.draw_scenario(seed))) == []


@pytest.mark.full
def test_an_automatic_step_survives_heavy_loss_from_the_first_round():
    scenario = tiny(100, faults=[{"at_round": 1, "loss": 0.85}]) | {
        "algorithm": {"share_data": False}
    }
    results = [wsn_cs.run(scenario | {"seed": seed}) for seed in range(8)]
    assert max(result.summary["residual_db"] for result in results) < 15


def test_an_answer_that_ends_in_two_halves_says_so():
    network, faults = {"kind": "line", "nodes": 4}, [{"at_round": 10, "cut": [1, 2]}]
    result = run_tiny(network=network, problem={"m": 24}, faults=faults)
    assert any("2 groups that cannot hear each other" in warning for warning in result.warnings)


def test_faults_that_never_began_are_counted_whether_by_time_or_by_round():
    faults = [
        {"at": "1h", "crash": 1, "until": "2h"},
        {"at_round": 99, "crash": 2},
        {"at": 0, "loss": 0.1},
    ]
    assert "The run ended before 2 of its faults began." in run_tiny(5, faults=faults).warnings


def test_the_log_of_faults_names_nodes_by_their_ids():
    network = {"kind": "edges", "edges": [["a", "b"], ["b", "c"]]}
    result = run_tiny(network=network, faults=[{"at_round": 3, "crash": "c"}])
    assert [fault["node"] for fault in result.summary["faults"]] == ["c"]


def test_a_fault_must_end_after_it_starts():
    with pytest.raises(wsn_cs.InputError, match="must end"):
        run_tiny(faults=[{"at_round": 3, "until_round": 3, "crash": 1}])
