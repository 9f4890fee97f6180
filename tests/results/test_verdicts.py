"""Whether the signal came back, in its own terms, and whose estimates say so."""

import json

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import CASES, command, row, text_of, tiny

import wsn_cs
from wsn_cs.network.graph.reach import rows_reaching
from wsn_cs.sensing.targets import Target, judge

every_algorithm = pytest.mark.parametrize("name", ["atc", "cta", "lean", "tree", "collect"])


def case(name, **overrides):
    changes = {key.replace("__", "."): value for key, value in overrides.items()}
    return wsn_cs.load(CASES / name / "scenario.yaml", changes)


def db(error, scale):
    return 10 * np.log10(np.sum(np.abs(error) ** 2) / np.sum(np.abs(scale) ** 2))


def test_an_offset_does_not_pass_for_recovery(tmp_path, capsys):
    file = CASES / "offset-flatters-error/scenario.yaml"
    outcome = command(capsys, "run", file, "--out", tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    estimate, log = (np.load(tmp_path / f"{name}.npy") for name in ("estimate", "reference"))
    assert log.std() == pytest.approx(1.1, abs=0.05)
    assert summary["msd_db"] == pytest.approx(db(estimate - log, log))
    assert summary["centred_db"] == pytest.approx(db(estimate - log, log - log.mean()))
    assert summary["rms_error"] == pytest.approx(np.sqrt(np.mean((estimate - log) ** 2)))
    assert (summary["msd_db"] < -50, summary["recovered"]) == (True, False)
    assert "not recovered" in outcome.out
    assert outcome.out.index("about the mean") < outcome.out.index("MSD")
    assert "Do not trust" in outcome.err
    headline = f"The signal was not recovered: the error is {summary['rms_error']:.3g} rms"
    assert headline in text_of(tmp_path / "report.html")


def test_a_result_saved_without_these_figures_gets_the_same_verdict(tmp_path):
    result = wsn_cs.run(case("offset-flatters-error"))
    result.save(tmp_path)
    old = {k: v for k, v in result.summary.items() if k not in ("recovered", "centred_db")}
    (tmp_path / "summary.json").write_text(json.dumps(old))
    page = text_of(wsn_cs.write_report(tmp_path))
    assert "The signal was not recovered" in page
    assert f"{result.summary['centred_db']:.1f} dB about the mean" in page


@pytest.mark.parametrize(
    ("offset", "error", "recovered"),
    [(0, 0.09, True), (0, 0.11, False), (100, 0.3, True), (100, 0.33, False)],
)
@pytest.mark.parametrize("unit", [1, 1e-200, 1e200, 1j])
def test_recovery_needs_both_errors_low(offset, error, recovered, unit):
    wave = np.array([1.0, -1.0] * 4)
    truth = offset + wave
    found = judge(unit * (truth + error), unit * truth, db(error * wave, truth))
    assert found["centred_db"] == pytest.approx(20 * np.log10(error))
    assert (found["rms_error"] / abs(unit), found["recovered"]) == (pytest.approx(error), recovered)


def test_a_constant_has_no_error_about_the_mean_and_no_truth_gives_no_verdict():
    flat = np.full(7, 0.1)
    assert judge(flat, flat, -400.0) == {"centred_db": None, "rms_error": 0, "recovered": True}
    assert set(judge(flat, None, None).values()) == {None}


@pytest.mark.parametrize("engine", ["simpy", "lockstep"])
def test_a_centred_target_ends_the_run_at_that_error(engine):
    changes = {"problem__m": 100, "algorithm": {"name": "atc"}, "engine": engine}
    changes |= {"stop__target_db": -12, "stop__metric": "centred"}
    result = wsn_cs.run(case("offset-flatters-error", **changes))
    assert result.curve[-2]["centred_db"] > -12 >= result.summary["centred_db"] > -13
    assert result.summary["reason"] == "The error reached the target of -12 dB about the mean."
    assert result.warnings == []


@pytest.mark.parametrize(
    ("target", "metric", "warning"),
    [
        (-59, "msd", "A flat line"),
        (-60, "msd", None),
        (-20, "centred", None),
        (20, "centred", "Did you mean -20?"),
    ],
)
def test_a_target_that_asks_for_nothing_is_warned_of(target, metric, warning):
    scenario = case("offset-flatters-error", stop__target_db=target, stop__metric=metric)
    warnings = wsn_cs.check(scenario)["warnings"]
    assert [warning in text for text in warnings] == [True] * bool(warning)


def test_a_sweep_does_not_count_an_offset_as_success(tmp_path):
    sweep = {"trials": 2, "vary": {"problem.m": [4, 120]}}
    points = wsn_cs.sweep(case("offset-flatters-error", sweep=sweep), tmp_path, workers=1)["points"]
    assert [(p["msd_db"] < -40, p["success_rate"]) for p in points] == [(True, 0), (True, 1)]
    assert "about the mean" in text_of(tmp_path / "report.html")


@every_algorithm
@pytest.mark.parametrize("stop", [{}, {"rule": "none", "max_rounds": 300}], ids=str)
@pytest.mark.sampled(every=3)
def test_a_run_whose_data_never_came_together_has_failed(name, stop):
    assert wsn_cs.run(case("all-lost", algorithm__name=name, stop=stop)).status == "failed"


def test_so_has_a_sink_that_heard_everyone_but_got_few_rows():
    faults = [{"at": "9ms", "loss": 1.0}]
    result = wsn_cs.run(case("all-lost", links={}, faults=faults))
    assert (result.status, "never came together" in result.summary["reason"]) == ("failed", True)


def test_but_not_one_that_recovered_from_half_of_them():
    faults = [{"at_round": 1, "crash": node} for node in (3, 4, 5)]
    changes = {"links": {}, "faults": faults, "problem__m": 180, "algorithm__name": "lean"}
    result = wsn_cs.run(case("all-lost", **changes, stop__wait=0))
    assert (result.status, result.summary["recovered"]) == ("converged", True)


@every_algorithm
@pytest.mark.sampled(every=3)
def test_a_node_that_hears_nobody_is_named_and_left_out(name):
    result = wsn_cs.run(case("talk-only-node", algorithm__name=name))
    assert (result.status != "failed", result.msd_db < -48) == (True, True)
    assert result.summary["worst_node_db"] < -48
    assert row(result.nodes, node=6)["holds_answer"] == 0
    assert any(warning.startswith("Node 6:") for warning in result.warnings)


def test_nodes_that_a_crash_has_stranded_do_not_count():
    result = wsn_cs.run(tiny(1500, faults=[{"at_round": 3, "crash": 3}]))
    holding = [node for node in result.nodes if node["holds_answer"]]
    assert [node["node"] for node in holding] == [0, 1, 2]
    worst = max(holding, key=lambda node: node["msd_db"])
    found = [result.summary[key] for key in ("answer_nodes", "worst_node", "worst_node_db")]
    assert found == [3, worst["node"], worst["msd_db"]]
    assert result.msd_db <= worst["msd_db"] < row(result.nodes, node=4)["msd_db"]
    assert any(text.startswith("Node 4: most of the measurements") for text in result.warnings)


def test_they_count_again_once_a_partition_has_healed():
    result = wsn_cs.run(tiny(60, faults=[{"at_round": 3, "partition": [4], "until_round": 30}]))
    assert result.summary["answer_nodes"] == 5


@given(st.sets(st.tuples(st.integers(0, 6), st.integers(0, 6))), st.permutations(range(7)))
def test_the_rows_that_reach_a_node_are_those_of_its_ancestors(edges, rows):
    graph = nx.DiGraph(list(edges))
    graph.add_nodes_from(range(7))
    expected = [sum(rows[k] for k in {node, *nx.ancestors(graph, node)}) for node in range(7)]
    assert rows_reaching(edges, rows).tolist() == expected


def test_a_blind_run_is_checked_against_what_the_sensors_last_reported(tmp_path):
    rng, signal = np.random.default_rng(1), np.zeros(100)
    signal[[3, 50, 70]] = 1, -2, 1
    matrix = rng.standard_normal((60, 100))
    sections = {"algorithm": {"name": "lean"}, "faults": [{"at": 0, "garbage": 2, "value": 9}]}
    result = wsn_cs.reconstruct(matrix, matrix @ signal, nx.cycle_graph(6), **sections)
    assert result.summary["recovered"] is None
    assert any("Do not trust" in text and "node 2" in text for text in result.warnings)
    result.save(tmp_path / "out")
    assert "the estimate is unsound" in text_of(tmp_path / "out/report.html")


@pytest.mark.parametrize(("offset_db", "warned"), [(40, True), (31, True), (29, False), (0, False)])
def test_a_target_that_a_flat_line_meets_gets_a_warning(offset_db, warned):
    assert bool(Target(-30).warnings(offset_db)) == warned
    assert Target(-30, "centred").warnings(offset_db) == []
