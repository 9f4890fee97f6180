"""What tree and collect choose by evidence, on made problems and on real instruments' readings."""

import networkx as nx
import numpy as np
import pytest
from bench_instruments import INSTRUMENTS
from hard_problems import draw
from scipy.fft import dct
from support import CASES, ROOT

import wsn_cs
from wsn_cs.readers.signals.images import read_image

SMALL = {
    "problem": {"kind": "synthetic", "n": 1000, "m": 200, "k": 25, "noise": 3e-3},
    "network": {"kind": "random", "nodes": 10},
    "algorithm": {"name": "tree"},
}


def run(scenario, **changes):
    return wsn_cs.run(wsn_cs.load(scenario, {k.replace("__", "."): v for k, v in changes.items()}))


def case(name, **changes):
    return run(CASES / name / "scenario.yaml", **changes)


def sent(result):
    return result.summary["bytes"]["encoded"]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.sampled(every=3)
def test_tree_and_collect_end_alike(seed):
    tree, collect = (run(SMALL, seed=seed, algorithm__name=name) for name in ("tree", "collect"))
    assert tree.msd_db == pytest.approx(collect.msd_db, abs=2)
    assert collect.msd_db < -55


@pytest.mark.parametrize("name", ["tree", "collect"])
@pytest.mark.parametrize("noise", [0.003, 0.03])
@pytest.mark.sampled(every=4)
def test_the_held_out_misfit_is_a_little_above_the_noise(name, noise):
    runs = [run(SMALL, seed=s, algorithm__name=name, problem__noise=noise) for s in range(5)]
    held_out = np.mean([result.summary["held_out_db"] for result in runs])
    assert held_out == pytest.approx(20 * np.log10(noise) + 1, abs=1.5)


def test_the_held_out_misfit_is_in_the_users_scale_after_preconditioning():
    rng = np.random.default_rng(0)
    matrix, signal = rng.standard_normal((300, 200)), 1e3 + 1.0 * (np.arange(200) == 50)
    readings = matrix @ signal + 0.01 * rng.standard_normal(300)
    result = wsn_cs.reconstruct(matrix, readings, nx.path_graph(3), algorithm={"name": "tree"})
    assert result.summary["held_out_db"] == pytest.approx(
        20 * np.log10(0.01 / readings.std()), abs=3
    )


def test_there_is_no_step_at_200_rows():
    one, other = case("row-199-cliff"), case("row-199-cliff", problem__m=200)
    assert one.msd_db == pytest.approx(other.msd_db, abs=2)
    assert (one.msd_db < -39, 0.75 < sent(one) / sent(other) < 1.33) == (True, True)


@pytest.mark.parametrize("m", [150, 260])
@pytest.mark.parametrize("noise", [0.003, 0.01, 0.03, 0.1])
@pytest.mark.sampled(every=3)
def test_error_and_bytes_follow_the_noise_and_no_answer_is_replaced_by_a_worse(m, noise):
    result = run(SMALL, problem__m=m, problem__noise=noise)
    oracle_db = 10 * np.log10(noise**2 * 25 / (m - 26))
    assert (result.msd_db < oracle_db + 5, sent(result) < 90_000) == (True, True)
    assert result.msd_db < min(point["msd_db"] for point in result.curve) + 2


def test_a_spike_at_the_first_entry_is_trusted():
    result = case("spike-at-first-entry")
    assert not result.warnings
    np.testing.assert_allclose(result.estimate, 5 * np.eye(200)[0], atol=0.01)


@pytest.mark.parametrize("name", ["tree", "lean"])
@pytest.mark.parametrize("basis", ["identity", "dct"])
@pytest.mark.sampled(every=2)
def test_a_nearly_real_signal_is_noticed(name, basis):
    folder = CASES / "nearly-real-signal"
    matrix, readings = np.load(folder / "A.npy"), np.load(folder / "y.npy")
    matrix = matrix @ dct(np.eye(64), norm="ortho", axis=0) if basis == "dct" else matrix
    settings = {"algorithm": {"name": name}, "problem": {"basis": basis}}
    result = wsn_cs.reconstruct(matrix, readings, nx.cycle_graph(4), **settings)
    assert any("`problem.complex: true`" in warning for warning in result.warnings)


@pytest.mark.parametrize("name", ["lean", "tree", "collect"])
@pytest.mark.sampled(every=3)
def test_keys_that_are_said_to_be_unused_change_nothing(name):
    keys = {"step": 0.5, "xi": 1e-3, "batch": 2, "share_data": False, "ease": False, "delta": 3}
    plain = case("uneven-columns", algorithm={"name": name})
    given = case("uneven-columns", algorithm={"name": name, **keys})
    assert any(f"{name} does not use" in warning for warning in given.warnings)
    np.testing.assert_array_equal(given.estimate, plain.estimate)
    assert given.summary["bytes"] == plain.summary["bytes"]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.full
def test_a_short_real_window_stops_within_twice_the_waves_that_it_needed(seed, shared_data):
    log = {"file": shared_data / "intel/readings_mote1.txt", "column": 5, "resample": True}
    result = run(SMALL, seed=seed, problem={"kind": "signal", "n": 120, "m": 54, **log})
    needed = next(point["round"] for point in result.curve if point["msd_db"] < result.msd_db + 1)
    assert (result.summary["centred_db"] < -26, result.rounds <= 2 * needed) == (True, True)


@pytest.mark.parametrize(("name", "every"), [("camera", 1), ("radio", 32), ("xray", 1), ("ecg", 1)])
@pytest.mark.full
def test_real_instruments_meet_their_targets_and_are_trusted(name, every, shared_data):
    instrument = INSTRUMENTS[name]
    score, results = instrument.measure(shared_data / "measured", "collect", every)
    assert instrument.meets(score)
    assert not [w for result in results for w in result.warnings if "all zeros" not in w]


@pytest.mark.parametrize("name", ["tree", "lean"])
@pytest.mark.full
def test_no_sensor_of_an_exact_picture_is_blamed(name, shared_data):
    data, problem = (
        np.load(shared_data / "measured/exact-block.npz"),
        {"shape": [33, 33], "basis": "dct"},
    )
    result = wsn_cs.reconstruct(
        data["A"], data["y"], nx.cycle_graph(10), problem=problem, algorithm={"name": name}
    )
    assert [("prior: edges" in warning) for warning in result.warnings] == [True] * (name == "lean")


def test_a_blurred_picture_is_trusted_but_not_one_from_shuffled_readings():
    picture = read_image(ROOT / "scenarios/shed.png").values[::2, ::2]
    rng, settings = (
        np.random.default_rng(0),
        {"algorithm": {"name": "tree"}, "problem": {"shape": [32, 32]}},
    )
    matrix = rng.standard_normal((100, picture.size))
    readings = matrix @ picture.ravel()
    good, bad = (
        wsn_cs.reconstruct(matrix, y, nx.cycle_graph(4), **settings)
        for y in (readings, rng.permutation(readings))
    )
    assert not good.warnings
    assert bad.warnings[0].startswith("Do not trust this estimate: no picture predicts")
    assert good.summary["held_out_db"] < bad.summary["held_out_db"] - 6


@pytest.mark.parametrize(("family", "seed"), [("offset", 7000), ("tiny", 7012)])
def test_a_huge_first_entry_neither_drags_the_smooth_prior_nor_is_distrusted(family, seed):
    case = draw(family, seed)
    result = case.run("tree")
    assert (case.error_db(case.signal_from(result.estimate)) < -40, result.warnings) == (True, [])


@pytest.mark.parametrize("name", ["tree", "collect"])
def test_the_held_out_misfit_is_in_the_readings_own_terms(name):
    """The noise is at -40 dB."""
    problem = {"kind": "synthetic", "n": 300, "m": 200, "k": 5, "noise": 0.01}
    scenario = {"problem": problem, "network": {"kind": "line", "nodes": 2}}
    summary = wsn_cs.run(scenario | {"algorithm": {"name": name}}).summary
    assert summary["held_out_db"] == pytest.approx(-40, abs=4)
