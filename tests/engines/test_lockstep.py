"""The lockstep engine against the vectors, and against the actors."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import VARIANTS, VECTORS, every_variant, run_tiny, tiny

import wsn_cs

EXPECTED = json.loads((VECTORS / "expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
@pytest.mark.sampled(every=3)
def test_vectors(name):
    estimate = wsn_cs.run(VECTORS / f"{name}.yaml", engine="lockstep").estimate
    np.testing.assert_allclose(
        estimate, np.load(VECTORS / f"{name}.expected.npy"), rtol=0, atol=1e-9
    )


def assert_same_as_actors(scenario, tolerance=1e-9):
    actors, kernels = (wsn_cs.run(scenario, engine=engine) for engine in ("simpy", "lockstep"))
    np.testing.assert_allclose(kernels.estimate, actors.estimate, rtol=0, atol=tolerance)
    for key in ("status", "rounds", "bytes", "by_kind", "peak_storage_bytes"):
        assert kernels.summary[key] == actors.summary[key]
    for column in ("sent", "bytes_encoded", "delivered"):
        assert [link[column] for link in kernels.links] == [link[column] for link in actors.links]
    for column in ("round", "bytes_encoded", "msd_db", "running_residual_db"):
        ours, theirs = ([point[column] for point in run.curve] for run in (kernels, actors))
        assert ours == pytest.approx(theirs, abs=1e6 * tolerance)
    return actors, kernels


@given(
    variant=st.sampled_from(VARIANTS),
    sampling=st.sampled_from(["shuffle", "random", "cyclic"]),
    shape=st.sampled_from(["random", "star", "complete", "ring"]),
    nodes=st.integers(1, 9),
    n=st.sampled_from([17, 64, 2500]),
    rounds=st.integers(1, 300),
    delivery=st.sampled_from(["broadcast", "unicast"]),
    seed=st.integers(0, 999),
)
@pytest.mark.full
def test_drawn_scenarios(variant, sampling, shape, nodes, n, rounds, delivery, seed):
    guard = {"guard": 0.2, "tau": 0.02}
    scenario = tiny(
        rounds,
        seed=seed,
        problem={"n": n, "m": 14},
        network={"kind": shape, "nodes": nodes},
        links={"delivery": delivery},
        algorithm=variant | guard | {"sampling": sampling, "step": 10 / n},
    )
    actors, kernels = assert_same_as_actors(scenario)
    assert kernels.summary["sim_time_s"] == actors.summary["sim_time_s"]


@every_variant
@pytest.mark.parametrize(
    "stop",
    [{"rule": "sparsity", "window": 60, "band": 1}, {"rule": "auto"}, {"target_db": -20}],
    ids=["sparsity", "auto", "target"],
)
@pytest.mark.sampled(every=7)
def test_stop_rules(variant, stop):
    actors, _ = assert_same_as_actors(tiny(5000, algorithm=variant, stop=stop))
    assert actors.status == "converged"


@every_variant
@pytest.mark.sampled(every=5)
def test_self_tuning(variant):
    algorithm = variant | {"step": "auto", "xi": "auto"}
    assert_same_as_actors(tiny(5000, algorithm=algorithm, stop={"rule": "auto"}), 1e-6)


@pytest.mark.full
def test_threads_and_precision():
    def estimate(**options):
        sections = {"problem": {"n": 9000, "m": 50}, "algorithm": {"step": 0.005, "xi": 1e-6}}
        return run_tiny(60, engine="lockstep", lockstep=options, **sections).estimate

    np.testing.assert_array_equal(estimate(threads=1), estimate(threads=2))
    assert 0 < abs(estimate(precision="float32") - estimate()).max() < 1e-5


def test_divergence():
    result = run_tiny(100_000, engine="lockstep", algorithm={"step": 5})
    assert result.status == "diverged"
    assert result.rounds < 2 * run_tiny(100_000, algorithm={"step": 5}).rounds
    assert np.isfinite(result.estimate).all()


@pytest.mark.parametrize(
    "sections",
    [
        {"links": {"loss": 0.1}},
        {"links": {"jitter": "1ms"}},
        {"links": {"bitrate": "1Mbps"}},
        {"radio": {"kind": "ieee802154"}},
        {"wire": {"dtype": "float16"}},
        {"node": {"battery": "1J"}},
        {"node": {"mailbox": 10}},
        {"faults": [{"at_round": 2, "crash": 0}]},
        {"network": {"kind": "edges", "edges": [[0, 1, 0.9]]}},
        {"network": {"kind": "ring", "nodes": 26}},
    ],
)
def test_it_refuses_what_it_cannot_model(sections):
    with pytest.raises(wsn_cs.InputError, match=rf": {next(iter(sections))}.*cannot model"):
        run_tiny(engine="lockstep", **sections)


@pytest.mark.skipif(sys.platform != "linux", reason="names Linux's cache folder")
@pytest.mark.full
def test_code_is_cached_when_the_install_cannot_be_written_to(tmp_path):
    install = tmp_path / "install"
    (install / "kernels").mkdir(parents=True)
    (install / "kernels" / "__pycache__").write_text("")  # a file: not even root can write into it
    (install / "kernels" / "__init__.py").write_text(
        "from wsn_cs.kernels import compiled\n@compiled(None)\ndef double(x):\n    return 2 * x\n"
    )
    code = "from kernels import double; double(1); print(sum(double.stats.cache_hits.values()))"
    variables = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache"), "NUMBA_CACHE_DIR": ""}
    hits = [
        subprocess.check_output([sys.executable, "-c", code], cwd=install, env=variables).strip()
        for _ in range(2)
    ]
    assert hits == [b"0", b"1"]
