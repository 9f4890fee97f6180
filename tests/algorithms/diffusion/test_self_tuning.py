"""The bounds through the product, and runs with no parameter given."""

import json

import bench_faults
import numpy as np
import pytest
from support import VECTORS, command, every_variant, row, run_tiny, tiny

import wsn_cs
from wsn_cs.algorithms.diffusion.network import WeightedNetwork
from wsn_cs.algorithms.diffusion.theory.reuse import reuse_limit
from wsn_cs.planning.commissioning import deployment_of
from wsn_cs.planning.layout import lay_out

EXPECTED = json.loads((VECTORS / "expected.json").read_text())


def untuned(seed=1, nodes=6, shape="ring", sections=(), **problem):
    problem = {"kind": "synthetic", "n": 240, "m": 96, "k": 8, "noise": 3e-3} | problem
    network = {"kind": shape, "nodes": nodes}
    return {"seed": seed, "problem": problem, "network": network, **dict(sections)}


@pytest.mark.parametrize("name", ["atc", "atc-local"])
def test_bounds_command(name, capsys):
    found = json.loads(command(capsys, "bounds", VECTORS / f"{name}.yaml", "--json").out)
    for key in ("mu_max", "mu_max_fixed"):
        assert found[key] == pytest.approx(EXPECTED[name][key], rel=1e-3)
    assert found["mu_low"] <= found["mu_max"] <= found["mu_high"]
    assert "Proposition 1" in command(capsys, "bounds", VECTORS / f"{name}.yaml").out


@pytest.mark.parametrize("name", ["atc", "atc-local"])
@pytest.mark.parametrize(("factor", "status"), [(0.98, "max_rounds"), (1.02, "diverged")])
@pytest.mark.sampled(every=4)
def test_actors_are_stable_below_proposition_1_and_not_above(name, factor, status):
    step = factor * EXPECTED[name]["mu_max_fixed"]
    changes = {"algorithm.step": step, "algorithm.xi": 0, "stop.max_rounds": 4000}
    result = wsn_cs.run(wsn_cs.load(VECTORS / f"{name}.yaml", changes))
    assert result.status == status
    assert any("unstable" in warning for warning in result.warnings) == (factor > 1)


def test_check_warns_of_an_unstable_step(capsys):
    outcome = command(capsys, "check", VECTORS / "atc.yaml", "--set", "algorithm.step=4")
    assert outcome.status == 0
    assert "unstable in theory: mu_max is 3.8" in outcome.err


def test_the_reuse_limit_of_one_node_is_that_of_lms():
    scenario = wsn_cs.load(
        tiny(problem={"ensemble": "bernoulli"}, network={"kind": "line", "nodes": 1})
    )
    assert reuse_limit(
        WeightedNetwork(deployment_of(lay_out(scenario))).linear_model()
    ) == pytest.approx(2 * 25 / 40)


@every_variant
@pytest.mark.parametrize("shape", ["ring", "star"])
@pytest.mark.sampled(every=3)
def test_defaults_stop_near_the_noise(variant, shape):
    sections = {"algorithm": variant, "engine": "lockstep"}
    result = wsn_cs.run(untuned(shape=shape, sections=sections))
    # Least squares on the true support would leave σ²K/M, which is -61 dB.
    assert (result.status, result.warnings) == ("converged", [])
    assert result.msd_db < -50


def test_the_final_error_follows_the_noise():
    lockstep = {"engine": "lockstep"}
    errors = [wsn_cs.run(untuned(noise=s, sections=lockstep)).msd_db for s in (1e-1, 1e-2, 1e-3)]
    assert np.diff(errors) == pytest.approx([-20, -20], abs=3)


def test_defaults_take_half_the_rounds_of_the_hand_set_values():
    fixed = bench_faults.small_problem(11, 9000, engine="lockstep")
    fixed["stop"]["target_db"] = -40
    tuned = wsn_cs.run(fixed | {"algorithm": {}, "stop": {"target_db": -40}})
    assert tuned.msd_db <= -40
    assert tuned.rounds <= wsn_cs.run(fixed).rounds / 2


@pytest.mark.full
def test_the_auto_rule_sits_out_the_plateau_that_stops_the_papers():
    slow = bench_faults.small_problem(2, 50_000, engine="lockstep")
    slow["algorithm"] = {"share_data": False, "step": 1.0, "xi": 2e-6}
    assert wsn_cs.run(slow | {"stop": {"rule": "sparsity"}}).msd_db > -15
    result = wsn_cs.run(slow | {"stop": {"rule": "auto"}})
    assert result.status == "converged"
    assert result.msd_db < -45


def test_the_step_allows_for_loss_and_for_batches():
    def step(**sections):
        return wsn_cs.check(untuned(sections=sections))["step"]

    local = {"algorithm": {"share_data": False}}
    assert step(links={"loss": 0.7}, **local) < step(**local)
    assert step(algorithm={"batch": 4}) > 2 * step()


def test_rows_of_uneven_norm():
    rng = np.random.default_rng(3)
    matrix = rng.standard_normal((60, 150)) * np.geomspace(1e-2, 1e2, 60)[:, None]
    truth = np.zeros(150)
    truth[[4, 70, 99]] = 3, -1, 2
    arguments = (matrix, matrix @ truth, [(0, 1), (1, 2)])
    assert wsn_cs.reconstruct(*arguments, truth=truth).msd_db < -60
    raw = {"problem": {"scale": "none"}, "stop": {"max_rounds": 2000}}
    assert wsn_cs.reconstruct(*arguments, truth=truth, **raw).status != "diverged"


def test_coordination_is_counted_traffic():
    plain, tuned = run_tiny(10).summary, run_tiny(10, algorithm={"xi": "auto"}).summary
    assert tuned["bytes"]["payload"] == plain["bytes"]["payload"]
    assert tuned["bytes"]["encoded"] == plain["bytes"]["encoded"] + 10 * 5 * 9


@pytest.mark.parametrize(
    "fault",
    [{"partition": [2]}, {"partition": [2, 3]}, {"crash": 2}],
    ids=["isolation", "partition", "reboot"],
)
@pytest.mark.sampled(every=3)
def test_the_auto_rule_waits_for_a_node_that_is_away(fault):
    faults = [{"at_round": 100, "until_round": 1900, **fault}]
    result = wsn_cs.run(untuned(sections={"faults": faults}))
    assert result.status == "converged"
    assert 1900 < result.rounds < 4000
    assert row(result.nodes, node=2)["msd_db"] < -50


def test_the_auto_rule_does_not_wait_for_ever():
    sections = {"faults": [{"at_round": 100, "crash": 2}], "stop": {"wait": 500}}
    result = wsn_cs.run(untuned(sections=sections))
    assert (result.status, result.summary["live_nodes"]) == ("converged", 5)
    assert 600 < result.rounds < 3000


@pytest.mark.parametrize(("m", "doubted"), [(36, True), (120, False)])
@pytest.mark.sampled(every=2)
def test_a_run_without_a_truth_says_how_far_to_trust_it(m, doubted):
    problem = lay_out(wsn_cs.load(untuned(m=m, k=24))).problem
    result = wsn_cs.reconstruct(
        problem.operator.dense(), problem.measurements, [(0, 1), (1, 2), (2, 0)]
    )
    error = np.sum((result.estimate - problem.truth) ** 2)
    assert any("too few" in warning for warning in result.warnings) == doubted == (error > 0.01)
    misfit = np.sum((problem.measurements - problem.operator.dense() @ result.estimate) ** 2)
    expected = 10 * np.log10(misfit / np.sum(problem.measurements**2))
    assert result.summary["residual_db"] == pytest.approx(expected)
    assert result.summary["disagreement_db"] < -10


@pytest.mark.full
def test_a_node_that_hears_nobody_neither_spoils_nor_stops_the_rest():
    ring = [[k, (k + 1) % 6] for k in range(6)]
    edges = [*ring, *(edge[::-1] for edge in ring), [6, 0]]
    network = {"kind": "edges", "edges": edges, "directed": True}
    result = wsn_cs.run(untuned() | {"network": network})
    assert (result.status, row(result.nodes, node=6)["state"]) == ("converged", "cut_off")
    assert max(node["msd_db"] for node in result.nodes[:6]) < -45
    assert any("one-way around nodes 6" in warning for warning in result.warnings)
