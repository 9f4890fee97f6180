"""tree and collect under the faults of tests/cases, and under those of the fault campaign."""

from functools import cache

import fault_campaign
import networkx as nx
import pytest
from hard_problems import draw
from support import ROOT, every_mac, radio, row, tiny

import wsn_cs

CASES = ROOT / "tests" / "cases"
MOTE = {"mote": "nrf52840", "precision": "float32"}
RING = {
    "problem": {"kind": "synthetic", "n": 200, "m": 160, "k": 10, "noise": 1e-3},
    "node": MOTE,
    "network": {"kind": "ring", "nodes": 8},
    "algorithm": {"name": "tree", "options": {"root": 0}},
    "stop": {"wait": 200},
}
TO_TARGET = {"stop.target_db": -40, "stop.at_target": "continue"}


def run(scenario, changes=None, **sections):
    if isinstance(scenario, str):
        scenario = CASES / scenario / "scenario.yaml"
    return wsn_cs.run(wsn_cs.load(scenario, (changes or {}) | sections))


def with_signal(result):
    return [n["node"] for n in result.nodes if n["state"] == "stopped" and n["msd_db"] < -45]


@cache
def healthy():
    return run(RING, TO_TARGET).summary


def test_nine_nodes_that_hear_each_other_form_a_tree():
    assert with_signal(run("complete-graph-splits", {"stop.wait": 50})) == [*range(3, 12)]


@pytest.mark.parametrize(
    "kind", [{"kind": "ideal"}, *map(radio, ["tdma", "tsch", "csma"])], ids=str
)
def test_a_link_that_was_not_planned_is_used_when_all_others_fail(kind):
    scenario = RING | {"network": {"kind": "complete", "nodes": 8}, "radio": kind}
    plan = fault_campaign.make_plan(wsn_cs.load(scenario))
    *others, kept = *plan.wirings[7].planned_sources, *plan.wirings[7].reserve
    assert kept in plan.wirings[7].reserve
    result = run(scenario, faults=[{"at_round": 2, "cut": [7, other]} for other in others])
    assert with_signal(result) == [*range(8)]
    assert row(result.links, sender=7, receiver=kept)["delivered"] > 3


def test_a_slow_node_gets_the_answer_and_holds_nobody_up():
    result = run("slow-node-livelock")
    assert (result.status, with_signal(result)) == ("converged", [*range(8)])
    assert result.summary["sim_time_s"] < 5 * 5.3  # a healthy run has over 10 waves
    assert result.summary["energy_j"] < 2


def test_a_slow_node_that_cannot_be_spared_is_waited_for():
    line = {"kind": "line", "nodes": 3}
    faults = [{"at_round": 2, "straggle": 1, "delay": "8s"}]
    result = run(RING, {"stop.wait": 2000}, network=line, faults=faults)
    assert with_signal(result) == [0, 1, 2]
    assert not any("measurements reached" in warning for warning in result.warnings)


def test_a_node_that_reboots_again_and_again_is_left_out():
    result, alone = run("boot-loop"), run("boot-loop", faults=[])
    assert set(with_signal(result)) >= {0, 1, 2, 3, 5, 6, 7}
    assert result.summary["energy_j"] < 6 * alone.summary["energy_j"]


def test_a_link_that_flaps_does_not_stall_the_rest():
    flaps = [{"at": 0.6 * k, "until": 0.6 * k + 0.5, "partition": [4]} for k in range(50)]
    result = run(RING, TO_TARGET, faults=flaps)
    assert with_signal(result) == [*range(8)]
    assert result.summary["to_target"]["sim_time_s"] < 3


@pytest.mark.full
def test_an_early_death_on_the_intel_lab(shared_data):
    network = {"kind": "file", "file": shared_data / "intel/connectivity.txt", "min_pdr": 0.1}
    network |= {"positions": shared_data / "intel/mote_locs.txt"}
    scenario = {
        "problem": {"kind": "synthetic", "n": 1000, "m": 200, "k": 25, "noise": 3e-3},
        "network": network | {"two_way": True, "largest_component": True},
        "radio": radio("tsch"),
        "node": MOTE,
        "algorithm": {"name": "tree"},
    }
    sound, hurt = (
        run(scenario, TO_TARGET, faults=faults).summary
        for faults in ([], [{"at": "20s", "crash": 10}])
    )
    assert hurt["to_target"]["sim_time_s"] < 2.5 * sound["to_target"]["sim_time_s"]
    assert hurt["energy_j"] < 3 * sound["energy_j"]
    assert hurt["sim_time_s"] < 30 * 60


def test_waiting_for_a_dead_node_costs_a_few_hundredths_of_listening():
    short, long = (
        run(RING, {"stop.wait": wait}, faults=[{"at_round": 3, "crash": 4}]) for wait in (0, 2000)
    )
    waited = long.summary["sim_time_s"] - short.summary["sim_time_s"]
    timeout = wsn_cs.check(wsn_cs.load(RING))["timeout_s"]
    assert 2000 * timeout <= waited <= 1.3 * 2000 * timeout
    listening = 7 * 3 * 6.53e-3 * waited
    assert 0 < long.summary["energy_j"] - short.summary["energy_j"] < 0.01 * listening


def test_by_default_a_slow_network_waits_for_about_twenty_minutes():
    changes = {"stop.wait": "auto", "links.timeout": "2s"}
    result = run(RING, changes, faults=[{"at": 0, "crash": 4}])
    assert 20 * 60 < result.summary["sim_time_s"] < 22 * 60


@every_mac
def test_a_dead_node_is_given_up_long_before_its_retries_have_run_out(mac):
    changes = TO_TARGET | {"radio": radio(mac), "stop.wait": 0}
    sound, hurt = (
        run(RING, changes, faults=faults).summary["to_target"]["sim_time_s"]
        for faults in ([], [{"at_round": 3, "crash": 2}])
    )
    assert hurt - sound < 12 * wsn_cs.check(wsn_cs.load(RING, changes))["timeout_s"]


def test_nodes_far_from_a_death_keep_their_parents():
    """Node 2 dies, and only its child has to find another."""
    result = run(RING, {"stop.wait": 0}, faults=[{"at_round": 3, "crash": 2}])
    sound = run(RING)

    def ways_up(result):
        sent = {(k["sender"], k["receiver"]): k["bytes_encoded"] for k in result.links}
        return {(a, b) for (a, b), size in sent.items() if size > max(sent[b, a], 400)}

    assert {(1, 0), (7, 0), (6, 7), (5, 6)} <= ways_up(sound) & ways_up(result)


def test_the_solver_goes_on_where_it_was():
    """A link fails, so no row is lost. Rounds of mending are not waves."""
    cut = run(RING, faults=[{"at_round": 6, "cut": [1, 2]}])
    assert cut.msd_db == pytest.approx(healthy()["msd_db"], abs=1.5)
    assert (
        cut.summary["by_kind"]["data"]["messages"] < 1.3 * healthy()["by_kind"]["data"]["messages"]
    )


@pytest.mark.parametrize("family", ["correlated_columns", "non_zero_mean"])
@pytest.mark.full
def test_the_safe_iteration_survives_a_reboot_in_its_middle(family):
    case = draw(family, 7)
    case = type(case)(**vars(case) | {"graph": nx.cycle_graph(6)})
    sound = case.run("tree")
    fault = {"at_round": int(0.7 * sound.rounds), "reboot": 3}
    hurt = case.run("tree", faults=[fault])
    errors = [case.error_db(case.signal_from(result.estimate)) for result in (sound, hurt)]
    assert errors[1] < max(errors[0] + 3, -60)


def test_with_no_leader_left_the_run_fails_and_says_why():
    result = run("no-leader-converged", {"stop.wait": 50})
    assert result.status == "failed"
    assert result.summary["reason"] == (
        "No node got an answer, as every node that can solve was down at the end: 0."
    )


def test_an_unfinished_estimate_is_no_answer():
    changes = {"stop.wait": 50, "faults": [{"at_round": 8, "crash": 0}]}
    result = run("no-leader-converged", changes)
    assert (result.status, result.msd_db < -10) == ("failed", True)


@pytest.mark.parametrize("name", ["tree", "diht", "collect"])
def test_a_run_that_is_cut_off_before_any_estimate_has_failed(name):
    result = run(RING, {"stop.max_time": "3ms"}, algorithm={"name": name})
    assert (result.status, "`stop.max_time`" in result.summary["reason"]) == ("failed", True)


def test_zeros_are_not_taken_for_the_answer():
    result = run("zero-estimate-wins", {"stop.wait": 50})
    assert (result.status, result.msd_db < -60) == ("converged", True)
    assert [node["node"] for node in result.nodes if node["holds_answer"]] == [0, 1, 2]


def test_a_root_that_reboots_while_it_waits_takes_its_neighbours_answer():
    result = run("tree-root-reboot-in-wait")
    assert len(result.summary["faults"]) == 2
    assert len({node["msd_db"] for node in result.nodes if node["node"] != 1}) == 1
    assert with_signal(result) == [0, 2, 3, 4, 5]


@every_mac
def test_a_node_that_reboots_while_its_dead_leader_is_unnoticed_gets_the_answer(mac):
    faults = [{"at": 0, "crash": 4}, {"at": "40s", "crash": 0}, {"at": "50s", "reboot": 5}]
    network = {"kind": "complete", "nodes": 6}
    result = run(RING, {"stop.wait": 400}, network=network, radio=radio(mac), faults=faults)
    assert (len(result.summary["faults"]), with_signal(result)) == (3, [1, 2, 3, 5])


def test_a_poor_answer_is_improved_when_rows_return():
    problem = RING["problem"] | {"m": 64, "k": 14}
    away = {"at": 0, "partition": [3, 4, 5]}
    without, back = (
        run(RING, {"stop.wait": 500}, problem=problem, faults=[away | end])
        for end in ({}, {"until": "20s"})
    )
    assert (without.msd_db > -20, with_signal(back)) == (True, [*range(8)])


@pytest.mark.parametrize(("n", "m", "k", "seed"), [(100, 22, 5, 19), (200, 54, 15, 8)])
@pytest.mark.sampled(every=2)
def test_barely_enough_rows_are_enough(n, m, k, seed):
    """The root is left alone with rows on which a linear program succeeds, but only just."""
    scenario = RING | {"seed": seed, "network": {"kind": "line", "nodes": 3}, "stop": {"wait": 0}}
    scenario |= {"problem": RING["problem"] | {"n": n, "m": 3 * m, "k": k}}
    assert fault_campaign.is_recoverable(fault_campaign.make_plan(wsn_cs.load(scenario)), {0})
    assert with_signal(run(scenario, faults=[{"at_round": 2, "crash": 1}])) == [0]


@pytest.mark.parametrize("before", [0.004, 0.008, 0.012, 0.016, 0.02])
@pytest.mark.sampled(every=2)
def test_a_node_that_reboots_again_and_again_as_the_others_stop_gets_the_answer(before):
    start = healthy()["sim_time_s"] - before
    faults = [{"at": start + 0.005 * count, "reboot": 4} for count in range(20)]
    assert with_signal(run(RING, faults=faults)) == [*range(8)]


def test_the_sink_gathers_the_rest_after_a_partition():
    result = run("collect-partition-heals")
    assert (with_signal(result), result.warnings) == ([*range(8)], [])


@pytest.mark.parametrize("hand_back", [False, True])
def test_a_sink_that_reboots_while_it_solves(hand_back):
    """It can gather again only if the others have stayed on for its answer."""
    options = {"algorithm.options.hand_back": hand_back}
    solving = [
        p["sim_time_s"] for p in run("collect-sink-reboots-solving", options, faults=[]).curve
    ]
    sound = run("collect-sink-reboots-solving", options | TO_TARGET, faults=[]).summary
    assert sound["to_target"]["sim_time_s"] in solving
    faults = [{"at": sound["to_target"]["sim_time_s"], "reboot": 0}]
    result = run("collect-sink-reboots-solving", options | {"stop.wait": 50}, faults=faults)
    assert (result.status, result.msd_db < -60) == (("failed", "converged")[hand_back], hand_back)


def test_a_sink_that_reboots_while_it_waits_takes_its_answer_back():
    faults = [{"at": 0, "crash": 3}, {"at": "30s", "reboot": 0}]
    result = run("collect-partition-heals", {"stop.wait": 500}, faults=faults)
    assert (len(result.summary["faults"]), with_signal(result)) == (2, [0, 1, 2, 4, 5, 6, 7])


def test_a_budget_of_the_first_release_runs_without_spare_links():
    result = run("old-collect-budget")
    assert (result.status, result.msd_db < -60) == ("converged", True)
    assert [node["neighbours"] for node in result.nodes] == [7] + [1] * 7


def test_any_number_of_leaders_may_be_asked_for():
    result = run(RING, {"algorithm.options.leaders": 10**9})
    assert len({node["storage_estimates_bytes"] for node in result.nodes}) == 1


@pytest.mark.parametrize(("name", "key"), [("tree", "root"), ("collect", "sink")])
def test_a_root_with_only_a_one_way_link_is_the_one_that_is_named(name, key):
    edges = [[0, 1], [1, 2], [2, 1], [2, 3], [3, 2]]
    changes = {"network": {"kind": "edges", "directed": True, "edges": edges}}
    changes["algorithm"] = {"name": name, "options": {key: 0}}
    with pytest.raises(wsn_cs.InputError, match=rf"options\.{key}: node 0 has no path of two-way"):
        run(RING, changes)


def test_hidden_children_take_turns():
    """All leaves of a star are hidden from each other. At once, most of their frames collide."""
    problem = {"kind": "synthetic", "n": 1000, "m": 200, "k": 10}
    star = {"kind": "star", "nodes": 8}
    contended, slotted = (
        run(RING, problem=problem, network=star, radio=radio(mac)).summary["bytes"]["air"]
        for mac in ("csma", "tdma")
    )
    assert contended < 3.5 * slotted


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.sampled(every=4)
def test_a_schedule_of_the_campaign_passes_its_oracle(seed):
    assert fault_campaign.judge(fault_campaign.draw_scenario(seed))[2] == []


def test_a_smaller_part_that_has_the_signal_answers_before_a_larger_one_that_has_not():
    """The line is cut into parts of 72 and 77 rows, of which only the first recovers the signal."""
    result = run(fault_campaign.draw_scenario(200_947))
    errors = sorted(n["msd_db"] for n in result.nodes if n["state"] == "stopped")
    assert errors[0] < -50 < -20 < errors[-1]
    assert (result.status, result.msd_db) == ("converged", pytest.approx(errors[0]))


@pytest.mark.parametrize("rounds", range(14, 31, 2))
def test_a_sink_whose_rounds_run_out_solves_with_the_rows_that_it_has(rounds):
    problem = {"m": 38, "k": 1}
    result = run(tiny(rounds, problem=problem), algorithm={"name": "collect"})
    assert (result.status, result.msd_db < -40) == ("max_rounds", True)


def test_the_oracle_finds_nodes_that_lack_the_signal():
    """Node 4 is back too late, as nobody waits for it."""
    faults = [{"at": 0, "partition": [4], "until": 20}]
    assert fault_campaign.judge(
        RING | {"stop": {"wait": 0}, "node": MOTE | {"storage": "1MB"}, "faults": faults}
    )[1:] == (
        True,
        ["nodes [4] lack the signal"],
    )
