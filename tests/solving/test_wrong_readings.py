"""Wild readings and faulty sensors are left out inside the network, and their nodes are named."""

import re

import networkx as nx
import numpy as np
import pytest
from hard_problems import draw
from scipy.ndimage import gaussian_filter
from support import CASES, laid_out

import wsn_cs
from wsn_cs.solving.holding_out import overlap_of

both = pytest.mark.parametrize("name", ["tree", "collect"])
SMALL = {
    "problem": {"kind": "synthetic", "n": 1000, "m": 200, "k": 25, "noise": 3e-3},
    "network": {"kind": "random", "nodes": 10},
}


def named(result):
    """For each node that a warning blames, how many of its readings."""
    found = (
        re.match(r"Node (\w+): the other readings contradict (\d+)", w) for w in result.warnings
    )
    return {int(match[1]): int(match[2]) for match in found if match}


def small(seed, mean=0):
    rng, truth = np.random.default_rng(seed), np.zeros(1000)
    truth[rng.choice(1000, 25, replace=False)] = rng.uniform(0.2, 1, 25) * rng.choice((-1, 1), 25)
    matrix = rng.standard_normal((200, 1000)) + mean
    return matrix, truth, matrix @ truth + 0.01 * rng.standard_normal(200)


def recover(matrix, readings, truth, name="tree", **settings):
    graph, algorithm = nx.cycle_graph(10), {"name": name}
    return wsn_cs.reconstruct(matrix, readings, graph, truth=truth, algorithm=algorithm, **settings)


@both
@pytest.mark.parametrize("size", [0.1, 1, 30, 1e6])
@pytest.mark.sampled(every=3)
def test_two_wild_readings_in_a_hundred(name, size):
    """Row 4 is held out at first."""
    matrix, truth, readings = small(1)
    readings[[4, 61, 77, 150]] += size * readings.std() * np.array([1, -1.5, 2, 1])
    result = recover(matrix, readings, truth, name)
    assert (result.msd_db < -50, named(result)) == (True, {0: 1, 3: 2, 7: 1})
    assert any("rows 61, 77, counted from 0" in warning for warning in result.warnings)
    assert len(result.warnings) == 3
    assert result.summary["residual_db"] == pytest.approx(-50, abs=2)
    assert result.summary["held_out_db"] == pytest.approx(-49, abs=4)


@both
@pytest.mark.parametrize("value", [0, 0.07, -0.2, 1e4, "noise"])
@pytest.mark.sampled(every=4)
def test_one_sensor_in_ten_gives_garbage(name, value):
    faults = [{"at": 0, "garbage": 6, "value": value}]
    result = wsn_cs.run(SMALL | {"algorithm": {"name": name}, "faults": faults})
    assert (result.msd_db < -50, list(named(result))) == (True, [6])


@both
def test_the_case_of_the_stuck_sensor(name):
    result = wsn_cs.run(
        wsn_cs.load(CASES / "stuck-sensor-ruins/scenario.yaml", {"algorithm.name": name})
    )
    assert (result.msd_db < -40, named(result)) == (True, {3: 8})


@pytest.mark.parametrize("stuck", [False, True])
def test_preconditioning_does_not_spread_a_wrong_reading(stuck):
    matrix, truth, readings = small(2, mean=3)
    readings[slice(40, 60) if stuck else 45] = np.median(readings) + (2 if stuck else 500)
    result = recover(matrix, readings, truth)
    assert result.scenario.problem.precondition
    assert (result.msd_db < -50, list(named(result))) == (True, [2])


@pytest.mark.parametrize("blur", [0, 1])
@pytest.mark.full
def test_a_picture_with_a_wild_reading(blur):
    rng = np.random.default_rng(0)
    picture = gaussian_filter(rng.standard_normal((24, 24)), 2.5)
    matrix = gaussian_filter(rng.standard_normal((200, 24, 24)), (0, blur, blur)).reshape(200, -1)
    readings = matrix @ picture.ravel()
    clean = recover(matrix, readings, picture)
    readings[111] += 8 * readings.std()
    result = recover(matrix, readings, picture)
    assert (named(clean), named(result)) == ({}, {5: 1})
    assert result.msd_db < min(clean.msd_db + 6, -25)


@pytest.mark.full
def test_a_sensor_that_fails_while_the_root_solves():
    faults = [{"at_round": 6, "garbage": 2, "value": 0.3}]
    result = wsn_cs.run(SMALL | {"algorithm": {"name": "tree"}, "faults": faults})
    assert (result.msd_db < -50, list(named(result))) == (True, [2])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.sampled(every=3)
def test_the_few_readings_that_see_a_spike_are_not_wrong(seed):
    matrix = 1.0 * (np.random.default_rng(seed).random((200, 400)).argsort(axis=0) < 6)
    truth = 5.0 * (np.arange(400) == 17)
    noise = 1e-3 * np.random.default_rng(seed).standard_normal(200)
    result = recover(matrix, matrix @ truth + noise, truth)
    assert (result.msd_db < -50, result.warnings) == (True, [])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.sampled(every=3)
def test_samples_beside_a_step_are_not_wrong(seed):
    rng = np.random.default_rng(seed)
    signal = np.repeat(rng.standard_normal(12), rng.integers(3, 60, 12))
    matrix = np.eye(len(signal))[np.sort(rng.choice(len(signal), 110, replace=False))]
    assert not named(recover(matrix, matrix @ signal, signal))


@pytest.mark.parametrize("seed", [7004, 7020])
def test_an_entry_that_one_or_two_rows_see_is_not_taken_for_wrong_readings(seed):
    case = draw("sparse_matrix", seed)
    result = case.run("collect")
    assert (named(result), case.error_db(result.estimate) < -30) == ({}, True)


@pytest.mark.parametrize("width", [1, 4])
def test_the_overlap_is_how_many_readings_see_a_value(width):
    """Each of 30 rows adds up so many of 120 values."""
    matrix = np.array([np.roll(np.arange(120) < width, 4 * k) for k in range(30)], float)
    problem = laid_out(matrix, np.arange(30.0))
    assert overlap_of(problem).of_values == pytest.approx(30 * width / 120)
