from functools import cache

import networkx as nx
import numpy as np
import pytest
from hard_problems import FAMILIES, draw
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import entropy
from support import every_mac, radio, row

import wsn_cs
from wsn_cs.algorithms.summing import coding
from wsn_cs.algorithms.summing.heads import MOST_BYTES, AnswerHead, QuestionHead
from wsn_cs.planning.layout import lay_out

SMALL = {
    "seed": 77,
    "problem": {"kind": "synthetic", "n": 1000, "m": 200, "k": 25, "noise": 3e-3},
    "network": {"kind": "random", "nodes": 10, "degree": 3},
    "algorithm": {"name": "tree"},
}
RING = SMALL | {"network": {"kind": "ring", "nodes": 10}}
whole_numbers = st.integers(-coding.LARGEST, coding.LARGEST) | st.integers(-3, 3)


def run(scenario=SMALL, **changes):
    return wsn_cs.run(wsn_cs.load(scenario, {k.replace("__", "."): v for k, v in changes.items()}))


@cache
def healthy_seconds():
    return run(RING).summary["sim_time_s"]


def worst_live_db(result):
    return max(node["msd_db"] for node in result.nodes if node["state"] == "stopped")


def test_every_node_ends_near_least_squares_on_the_true_support():
    result, problem = run(), lay_out(wsn_cs.load(SMALL)).problem
    support = problem.truth != 0
    oracle = np.linalg.lstsq(problem.operator.dense()[:, support], problem.measurements)[0]
    oracle_db = 20 * np.log10(np.linalg.norm(oracle - problem.truth[support]))
    assert (result.status, result.warnings) == ("converged", [])
    assert [node["msd_db"] for node in result.nodes] == pytest.approx([result.msd_db] * 10)
    assert result.msd_db < oracle_db + 3
    assert result.summary["bytes"]["encoded"] < 60_000


def test_once_the_support_has_settled_only_that_is_sent():
    per_round = np.diff([point["bytes_encoded"] for point in run().curve[:-2]])
    assert per_round.min() < per_round.max() / 3


def test_the_curve_has_the_residual_of_each_rounds_estimate():
    *_, last_wave, _, final = (result := run()).curve
    assert last_wave["running_residual_db"] == pytest.approx(result.summary["residual_db"], abs=1)
    assert final["round"] == result.rounds < 25


@pytest.mark.parametrize(
    "changes",
    [
        {"network": {"kind": "line", "nodes": 10}},
        {"links": {"loss": 0.3, "jitter": "5ms"}},
        {"faults": [{"at": 0, "duplicate": 0.5}, {"at": 0, "reorder": 0.3, "delay": "30ms"}]},
        {"radio": radio("tsch", frame_loss=0.3)},
        {"radio": radio("csma")},
        {"problem__seeded_rows": True},
        {"engine": "asyncio"},
    ],
    ids=str,
)
@pytest.mark.sampled(every=3)
def test_whole_numbers_add_up_to_the_same_over_any_tree_and_radio(changes):
    np.testing.assert_allclose(run(**changes).estimate, run().estimate, atol=1e-5)


@pytest.mark.parametrize("share", [0, 0.2, 0.5, 0.8, 0.93])
@pytest.mark.parametrize(
    "fault",
    [
        {"crash": 0},
        {"crash": 2},
        {"reboot": 0},
        {"reboot": 1},
        {"crash": 0, "until": "3s"},
        {"partition": [0, 1, 2, 3], "until": "3s"},
        {"partition": [3, 4, 5, 6, 7], "until": "3s"},
    ],
    ids=str,
)
@pytest.mark.sampled(every=6)
def test_a_fault_at_any_stage(fault, share):
    """Node 0 is the root."""
    at = share * healthy_seconds()
    result = run(RING, faults=[{"at": at, **fault}], stop__wait=500)
    assert result.summary["faults"]
    assert (result.status, worst_live_db(result) < -45) == ("converged", True)


def test_a_new_root_goes_on_from_the_estimate_that_it_has():
    result = run(RING, faults=[{"at_round": 9, "crash": 0}], stop__wait=0)
    assert max(point["msd_db"] for point in result.curve if point["round"] > 9) < -20
    assert any("only 180 of 200 measurements" in warning for warning in result.warnings)


def test_a_node_that_returns_when_all_have_stopped_is_named_and_left_out():
    result = run(RING, faults=[{"at": 0, "partition": [2], "until": "2s"}], stop__wait=0)
    assert (result.msd_db < -50, row(result.nodes, node=2)["msd_db"] > -3) == (True, True)
    assert any(w.startswith("Node 2: its estimate rests on few") for w in result.warnings)


@pytest.mark.full
def test_a_poor_fit_from_most_of_the_rows_waits_for_the_rest():
    problem = SMALL["problem"] | {"n": 200, "m": 60, "k": 12}
    fault = {"at": 0, "partition": [4, 5, 6, 7], "until": "12s"}
    assert worst_live_db(run(RING, problem=problem, faults=[fault])) < -45


def test_nodes_with_one_way_links_are_named_and_do_not_block():
    both_ways = [[a, b] for a in range(8) for b in range(8) if abs(a - b) == 1]
    network = {"kind": "edges", "directed": True, "edges": [*both_ways, [8, 0], [0, 9]]}
    result = run(network=network)
    assert (result.status, result.msd_db < -50) == ("converged", True)
    assert any(w.startswith("Nodes 8, 9: no two-way link") for w in result.warnings)


@pytest.mark.parametrize("value", ["nan", 1e60])
def test_readings_that_cannot_be_used_are_left_out(value):
    result = run(faults=[{"at": 0, "garbage": 2, "value": value}], node__precision="float32")
    assert result.msd_db < -50
    assert any("only 180 of 200" in warning for warning in result.warnings)


@pytest.mark.parametrize("seed", [7, 8])
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.sampled(every=9)
def test_hard_matrices(family, seed):
    """Against basis pursuit. bench_hard.py has many more."""
    case = draw(family, seed)
    error = case.error_db(case.signal_from(case.run("tree").estimate))
    assert error < max(-70, case.error_db(case.reference()) + 1)


@pytest.mark.parametrize(("family", "seed"), [("compressible", 5006), ("tall_dense", 5023)])
@pytest.mark.full
def test_the_safe_iteration_does_not_run_away_where_the_cost_is_flat(family, seed):
    """It gains at least nine tenths of the decibels that a linear program does."""
    case = draw(family, seed, solvable=family == "compressible")
    estimate = case.run("tree").estimate
    assert case.error_db(estimate) < 0.9 * case.error_db(case.reference())
    misfit = np.linalg.norm(case.matrix @ estimate - case.measurements)
    assert misfit < 0.02 * np.linalg.norm(case.measurements)


def test_correlated_columns_defeat_message_passing_but_not_tree():
    rng, lags = np.random.default_rng(3), np.abs(np.subtract.outer(*[np.arange(120)] * 2))
    matrix = rng.standard_normal((50, 120)) @ np.linalg.cholesky(0.9**lags).T
    signal = np.zeros(120)
    signal[[4, 50, 77, 101]] = 1, -2, 0.7, 1.5
    result = wsn_cs.reconstruct(
        matrix, matrix @ signal, nx.path_graph(3), algorithm={"name": "tree"}
    )
    np.testing.assert_allclose(result.estimate, signal, atol=1e-4)


def test_a_relay_keeps_two_vectors_however_many_children_it_has():
    options = {"algorithm__options": {"prior": "sparse"}, "node__precision": "float32"}
    result = run(network={"kind": "grid", "nodes": 16}, **options)
    kept = sorted(node["storage_estimates_bytes"] - 4 * node["rows"] for node in result.nodes)
    assert kept == [2 * 4000] * 11 + [10 * 4000] * 5


def test_pieces_are_passed_on_before_the_rest_has_come():
    """Store and forward would take each of the eight hops as long as one hop takes."""

    def first_wave(nodes):
        changes = {"problem__n": 8000, "stop__max_rounds": 1, "algorithm__options": {"root": 0}}
        result = run(network={"kind": "line", "nodes": nodes}, radio=radio("tsch"), **changes)
        return result.curve[0]["sim_time_s"]

    assert first_wave(9) < 3.5 * first_wave(2)


@every_mac
def test_the_leaders_arithmetic_is_charged(mac):
    result = run(radio=radio(mac), node={"mote": "nrf52840"}, algorithm__options={"root": 3})
    assert max(result.nodes, key=lambda node: node["energy_compute_j"]) == row(result.nodes, node=3)


@pytest.mark.full
def test_a_timeout_far_shorter_than_a_wave_does_not_stop_it():
    result = run(RING, radio=radio("tsch"), links={"timeout": "1ms"})
    assert (result.status, result.msd_db < -50) == ("converged", True)


@pytest.mark.full
def test_it_is_swept_beside_its_peer(tmp_path):
    problem = SMALL["problem"] | {"n": 100, "m": 50, "k": 3}
    sweep = {"trials": 2, "vary": {"algorithm.name": ["tree", "diht"]}}
    tables = wsn_cs.sweep(SMALL | {"problem": problem, "sweep": sweep}, tmp_path, workers=1)
    assert [point["success_rate"] for point in tables["points"]] == [1, 1]


def test_with_no_stop_rule_it_runs_all_its_rounds():
    result = run(stop={"rule": "none", "max_rounds": 60})
    assert (result.status, result.rounds, result.msd_db < -50) == ("max_rounds", 60, True)


def test_wrong_options_are_refused():
    with pytest.raises(wsn_cs.InputError, match=r"options\.root: there is no node 99"):
        run(algorithm__options={"root": 99})
    with pytest.raises(wsn_cs.InputError, match=r"options\.sink"):
        run(algorithm__options={"sink": 0})


@pytest.mark.full
@pytest.mark.parametrize(
    ("schedule", "minutes", "joules"), [("central", 20, 20), ("orchestra", 8, 22)]
)
def test_the_intel_lab_takes_minutes_and_a_few_joules(shared_data, schedule, minutes, joules):
    network = {"kind": "file", "file": shared_data / "intel/connectivity.txt", "min_pdr": 0.1}
    network |= {"two_way": True, "largest_component": True}
    node = {"mote": "nrf52840", "precision": "float32"}
    summary = run(network=network, radio=radio("tsch", schedule=schedule), node=node).summary
    assert summary["worst_node_db"] < -45
    assert (summary["sim_time_s"] < minutes * 60, summary["energy_j"] < joules) == (True, True)


@given(st.lists(whole_numbers, max_size=200), st.integers(20, 400))
def test_a_block_holds_as_many_numbers_as_fit(numbers, room):
    data, count = coding.pack(np.array(numbers, np.int64), room)
    values, end = coding.unpack(b"?" + data + b"more", 1)
    assert (values.tolist(), end) == (numbers[:count], 1 + len(data))
    assert len(data) <= room
    assert count == len(numbers) or len(data) > room - 14


def test_a_block_is_as_documented():
    """The codes are 1, 2, ten zeros and 11, with no low bits: 01 001 1111111111 0000000000 010."""
    data, _ = coding.pack(np.array([1, -1, *[0] * 10, 6]))
    assert data == bytes([128 + 13 * 32 % 128, 3, 0b01001111, 0b11111110, 0, 0b00100000])


@pytest.mark.parametrize("spread", [0.6, 2, 50])
def test_rounded_noise_takes_little_more_than_its_entropy(spread):
    numbers = np.round(spread * np.random.default_rng(0).standard_normal(20_000)).astype(np.int64)
    least = entropy(np.unique(numbers, return_counts=True)[1], base=2)
    assert least < 8 * len(coding.pack(numbers)[0]) / len(numbers) < least + 0.25


@given(st.integers(0, 10**6), st.floats(1e-9, 1), st.integers(60, 400))
def test_a_change_brings_x_within_half_a_rounding_step(seed, rounding_step, room):
    rng, wire = np.random.default_rng(seed), np.dtype("<f4")
    old, new = rng.standard_normal((2, 100)) * (rng.random((2, 100)) < 0.3)
    data = coding.encode_change(old, new, rounding_step, 0.5, wire, room)
    change = coding.decode_change(data, 0.5, wire)
    assert len(data) <= room
    assert np.abs(change.apply(old) - new).max() <= change.rounding_step / 2 * (1 + 1e-6)
    assert not change.apply(old)[new == 0].any()


@given(st.integers(0, 10**6), st.floats(0.01, 5), st.floats(-0.4, 0.4))
def test_rounding_keeps_the_total_and_moves_no_entry_by_a_step(seed, spread, mean):
    values = mean + spread * np.random.default_rng(seed).standard_normal(300)
    numbers = coding.round_keeping_total(values)
    assert abs(numbers.sum() - values.sum()) <= 0.5 + 1e-9
    assert np.abs(numbers - values).max() < 1


sizes = st.floats(1e-30, 1e30) | st.sampled_from([0, np.inf])


@given(st.integers(0, 2**31), st.integers(0, 2), sizes, sizes, st.booleans(), st.binary(max_size=9))
def test_the_heads_of_questions_and_answers_come_back(rows, prior, held_out, limit, flag, rest):
    for head in (
        AnswerHead(rows, prior, held_out, limit),
        AnswerHead(rows),
        QuestionHead(flag, not flag, flag, rows % 256, rows % 200 / 128, serial=rows % 16),
        QuestionHead(not flag, False, False, limit=limit, serial=rows % 16),
    ):
        read, left = type(head).read(head.encode() + rest)
        assert left == rest
        for found, sent in zip(read, head, strict=True):
            assert found == (pytest.approx(sent, rel=2e-3) if type(sent) is float else sent)
        assert len(head.encode()) <= MOST_BYTES


def test_the_head_of_an_answer_is_as_documented():
    assert AnswerHead(200, 2, 2.0, np.inf).encode() == bytes([200, 1, 3, 0, 129, 255, 255])


def test_the_total_is_made_up_by_the_closest_calls():
    values = np.array([0.1, 2.45, 0.3, -0.9, 0.05])
    assert coding.round_keeping_total(values).tolist() == [0, 3, 0, -1, 0]
    assert coding.round_keeping_total(-values).tolist() == [0, -3, 0, 1, 0]
