"""Where the readings of many epochs come from, and nodes that have none."""

import networkx as nx
import numpy as np
import pytest
from PIL import Image
from scipy.io import savemat
from support import changing, column

import wsn_cs
from wsn_cs.planning.layout import lay_out

RNG = np.random.default_rng(0)
MATRIX = RNG.standard_normal((20, 30))
SIGNALS = np.eye(4, 30) * [[1], [2], [-3], [4]]
READINGS = SIGNALS @ MATRIX.T
LINE = {"kind": "line", "nodes": 2}


def run(problem):
    return wsn_cs.run({"problem": problem, "network": LINE, "algorithm": {"name": "collect"}})


def test_a_synthetic_signal_drifts_and_moves_as_it_is_told():
    keys = {"problem.k": 20, "problem.persistence": 0.9, "problem.moves": 0.3, "problem.noise": 0.1}
    problem = lay_out(changing("tree", 2000, keys)).problem
    readings, truths, _ = problem.epochs
    assert set(np.count_nonzero(truths, axis=1)) == {20}
    assert np.mean(np.sum(truths**2, axis=1)) == pytest.approx(1, rel=0.05)
    stays = (truths[1:] != 0) & (truths[:-1] != 0)
    assert 20 - stays.sum() / 1999 == pytest.approx(0.3, abs=0.03)
    assert np.corrcoef(truths[1:][stays], truths[:-1][stays])[0, 1] == pytest.approx(0.9, abs=0.01)
    noise = readings - truths @ problem.operator.dense().T
    assert np.sum(noise**2) / np.sum(truths**2) == pytest.approx(0.01, rel=0.03)


@pytest.mark.parametrize("form", ["npz", "mat", "csv", "headed"])
def test_a_table_of_measurements_has_a_row_for_each_epoch(form, tmp_path):
    np.savez(tmp_path / "all.npz", A=MATRIX, Y=READINGS, X=SIGNALS, other=np.ones((4, 2)))
    savemat(tmp_path / "all.mat", {"A": MATRIX, "Y": READINGS, "X": SIGNALS})
    np.savetxt(tmp_path / "y.csv", READINGS, delimiter=",")
    header = ",".join(["epoch", *(f"link{k}" for k in range(20))])
    np.savetxt(
        tmp_path / "y.headed", np.c_[1:5, READINGS], "%.17g", ",", header=header, comments=""
    )
    both = str(tmp_path / ("all.mat" if form == "mat" else "all.npz"))
    table = both if form in ("npz", "mat") else str(tmp_path / f"y.{form}")
    files = {"kind": "files", "matrix": both, "measurements": table, "truth": both}
    result = run(files)
    np.testing.assert_allclose(result.estimate, SIGNALS, atol=1e-3)
    np.testing.assert_allclose(result.reference, SIGNALS, atol=1e-12)
    assert run(files | {"epochs": 2}).estimate.shape == (2, 30)
    assert run(files | {"epochs": 1}).estimate.shape == (30,)


def test_reconstruct_follows_pictures_and_complex_signals(tmp_path):
    keys = {"algorithm": {"name": "collect"}}
    pictures = wsn_cs.reconstruct(
        MATRIX, READINGS, [(0, 1)], truth=SIGNALS.reshape(4, 5, 6), **keys
    )
    np.testing.assert_allclose(pictures.estimate, SIGNALS.reshape(4, 5, 6), atol=1e-3)
    pictures.save(tmp_path / "out")
    assert wsn_cs.run(tmp_path / "out" / "scenario.yaml").epochs == pictures.epochs
    turned = SIGNALS * np.exp(1j * np.arange(4))[:, None]
    result = wsn_cs.reconstruct(
        MATRIX, turned @ MATRIX.T, [(0, 1)], problem={"complex": True}, **keys
    )
    np.testing.assert_allclose(result.estimate, turned, atol=1e-3)


@pytest.mark.parametrize(
    ("readings", "keys", "message"),
    [
        (READINGS.T, {}, r"is 20 × 4, but .* a row of 20 for each epoch \(transpose it"),
        (READINGS, {"truth": SIGNALS[:3]}, "is 3 × 30; give 30 values .* each of the 4 epochs"),
        (READINGS, {"problem": {"epochs": 5}}, "problem.epochs: .* has only 4"),
        (np.ma.masked_greater(READINGS, 4), {}, "masked in some epochs only"),
    ],
)
def test_epochs_that_do_not_fit_are_refused_with_the_mend(readings, keys, message):
    with pytest.raises(wsn_cs.InputError, match=message):
        wsn_cs.reconstruct(MATRIX, readings, nx.path_graph(2), **keys)


def test_a_log_gives_successive_windows_with_their_times(tmp_path):
    values = 20 + np.sin(np.arange(110) / 9)
    lines = [f"{30 * k},{value}" for k, value in enumerate(values)]
    (tmp_path / "log.csv").write_text("\n".join(["time,temp", *lines]))
    log = {"kind": "signal", "file": str(tmp_path / "log.csv"), "n": 32, "m": 24, "start": 5}
    result = run(log | {"epochs": "all"})
    np.testing.assert_allclose(result.reference, values[5:101].reshape(3, 32))
    np.testing.assert_allclose(result.estimate, result.reference, atol=0.05)
    np.testing.assert_allclose(np.diff(result.times.ravel()), 30)
    assert result.scenario.problem.epochs == 3
    with pytest.raises(wsn_cs.InputError, match=r"add `problem.n`"):
        run(log | {"epochs": 2, "n": None})
    with pytest.raises(wsn_cs.InputError, match="128 values are needed"):
        run(log | {"epochs": 4})


def test_a_stack_gives_a_picture_for_each_epoch(tmp_path):
    stack = RNG.uniform(1, 2, (3, 8, 12))
    np.save(tmp_path / "stack.npy", stack)
    keys = {"kind": "signal", "file": str(tmp_path / "stack.npy"), "m": 12, "shrink": 2}
    means = stack.reshape(3, 4, 2, 6, 2).mean(axis=(2, 4))
    np.testing.assert_allclose(run(keys | {"epochs": "all"}).reference, means)
    with pytest.raises(wsn_cs.InputError, match=r"set `problem\.epochs: all`"):
        run(keys)


@pytest.mark.parametrize(
    ("partition", "rows"),
    [
        ({0: 48, 4: 48}, [48, 0, 0, 0, 48]),
        ({0: "even", 2: 10, 4: "even"}, [43, 0, 10, 0, 43]),
        ({0: "even", 1: [3, 95], 4: "even"}, [47, 2, 0, 0, 47]),
    ],
)
@pytest.mark.parametrize("name", ["tree", "collect", "lean", "atc", "cta", "diht"])
@pytest.mark.sampled(every=4)
def test_a_node_that_the_partition_does_not_name_relays(name, partition, rows):
    keys = {"problem.partition": partition, "network": {"kind": "line", "nodes": 5}}
    result = wsn_cs.run(changing(name, 2, keys))
    assert [node["rows"] for node in result.nodes] == rows
    assert max(column(result, "msd_db")) < -35


def test_a_sweep_takes_a_folder_of_pictures(tmp_path):
    (tmp_path / "frames").mkdir()
    for number in (2, 10, 11):
        picture = np.add.outer(np.arange(6), number * np.arange(6)).astype(np.uint8)
        Image.fromarray(picture).save(tmp_path / "frames" / f"f{number}.png")
    problem = {"kind": "signal", "file": str(tmp_path / "frames"), "m": 30, "epochs": "all"}
    scenario = {"problem": problem, "network": LINE, "algorithm": {"name": "collect"}}
    tables = wsn_cs.sweep(scenario | {"sweep": {"trials": 1}}, tmp_path / "out", workers=1)
    assert [row["epochs"] for row in tables["results"]] == [3]
