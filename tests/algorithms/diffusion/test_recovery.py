"""Whole runs at a realistic size."""

import bench_faults
import numpy as np
import pytest
import pywt

import wsn_cs


@pytest.mark.parametrize("loss", [0, 0.3])
@pytest.mark.full
def test_small_problem(loss):
    assert wsn_cs.run(bench_faults.small_problem(7, 5000, links={"loss": loss})).msd_db < -40


@pytest.mark.parametrize("case", bench_faults.CASES)
@pytest.mark.full
def test_small_problem_under_faults(case):
    scenario = next(bench_faults.scenarios(case, 1))
    if case == "frame-loss":  # frames are slow to emulate, so the run ends at the target
        scenario["stop"]["target_db"] = -35
    assert bench_faults.final_error(scenario) < -35


@pytest.mark.full
def test_ecg_comes_back_in_its_own_units():
    result, ecg = wsn_cs.run("example:ecg"), pywt.data.ecg().astype(float)
    error = 10 * np.log10(np.sum((result.estimate - ecg) ** 2) / np.sum(ecg**2))
    assert result.msd_db == pytest.approx(error)
    assert error < -20
    assert result.status == "converged"


@pytest.mark.full
def test_intel_temperature(shared_data):
    file = shared_data / "intel" / "readings_mote1.txt"
    problem = {"kind": "signal", "file": file, "column": 5, "n": 1024, "m": 256}
    result = wsn_cs.run({"problem": problem, "network": {"kind": "random", "nodes": 10}})
    np.testing.assert_allclose(result.reference, np.loadtxt(file, usecols=4, max_rows=1024))
    assert result.msd_db < -35


def test_complex_measurements_find_five_entries(shared_data):
    file = shared_data / "mat" / "cs.mat"
    problem = {"kind": "files", "matrix": f"{file}:F_us", "measurements": f"{file}:X_us"}
    estimate = wsn_cs.run({"problem": problem, "network": {"kind": "ring", "nodes": 4}}).estimate
    found = np.flatnonzero(abs(estimate) > 0.05)
    assert found.tolist() == [10, 38, 84, 103, 112]
    np.testing.assert_allclose(estimate[found], [0.6, 0.8, 0.4, 1.0, 0.2], atol=0.02)


@pytest.mark.parametrize(
    ("file", "keys"),
    [
        ("intel/connectivity.txt", {"min_pdr": 0.3, "two_way": True, "largest_component": True}),
        ("k7/grenoble.k7.gz", {}),
        ("cooja/contiki2.6_collect-tree-sparse-lossy.csc", {}),
    ],
)
@pytest.mark.full
def test_recovery_on_real_sites(shared_data, file, keys):
    result = wsn_cs.run(
        {
            "problem": {"kind": "synthetic", "n": 400, "m": 216, "k": 8, "noise": 3e-3},
            "network": {"kind": "file", "file": shared_data / file, **keys},
            "stop": {"target_db": -30},
        }
    )
    assert result.msd_db <= -30
