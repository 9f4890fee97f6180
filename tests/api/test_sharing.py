"""Sharing a machine: forked helpers, threads, and what the user is told while waiting."""

import json
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import networkx as nx
import numpy as np
import pytest
from scipy.sparse import csc_array, eye_array
from support import command, radio, text_of, tiny

import wsn_cs
from wsn_cs import forking
from wsn_cs.api import side_by_side
from wsn_cs.api.comparison import Contest
from wsn_cs.engines.lockstep.threads import Pacer
from wsn_cs.network.graph import mixing_systems
from wsn_cs.network.graph.shapes import _tree_of
from wsn_cs.report.progress import Narrator
from wsn_cs.scenario.algorithm import Stop

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
WIDE = {
    "problem": {"kind": "synthetic", "n": 8000, "m": 40, "k": 3},
    "network": {"kind": "ring", "nodes": 5},
    "algorithm": {"step": 0.004, "xi": 1e-6},
    "stop": {"rule": "none", "max_rounds": 300},
    "engine": "lockstep",
}


@pytest.fixture
def two_cores(monkeypatch):
    monkeypatch.setattr(side_by_side, "cores_for_forks", lambda: 2)


@on_linux
def test_variants_run_in_other_processes_and_give_the_same(two_cores):
    def run(variant, tell):
        tell(os.getpid())
        return wsn_cs.run(variant)

    told, names = set(), ["lean", "atc", "tree"]
    contest = Contest(wsn_cs.load(tiny()), names, None)
    contest.run(run, lambda _, p: told.add(p))
    found = contest.comparison
    assert list(found.results) == names
    assert len(told - {None, os.getpid()}) == 3
    for result in found.results.values():
        np.testing.assert_array_equal(result.estimate, wsn_cs.run(result.scenario).estimate)


@on_linux
def test_a_variants_own_exception_reaches_the_caller(two_cores):
    def run(variant, tell):
        return wsn_cs.run(variant) if variant.algorithm.name == "atc" else {}["missing"]

    with pytest.raises(KeyError, match="missing"):
        Contest(wsn_cs.load(tiny()), ["atc", "cta"], None).run(run)


@on_linux
def test_ctrl_c_ends_the_variants_under_way_and_keeps_them(two_cores, tmp_path):
    def run(variant, tell):
        return wsn_cs.run(variant, progress=tell)

    def press_once_both_run(name, _):
        if len(heard) < 2 and len(heard.add(name) or heard) == 2:
            signal.raise_signal(signal.SIGINT)

    heard, endless = set(), wsn_cs.load(tiny(2_000_000))
    with pytest.raises(wsn_cs.Interrupted):
        Contest(endless, ["atc", "cta", "lean"], None, 1, tmp_path).run(run, press_once_both_run)
    assert {path.name for path in tmp_path.iterdir() if path.is_dir()} == {"atc", "cta"}
    assert "was interrupted" in text_of(tmp_path / "report.html")


@on_linux
def test_a_pool_gives_the_results_and_news_of_the_jobs_that_end():
    def job(k, tell):
        tell(f"from {k}")
        return 6 // k, os.getpid()

    news = {}
    done = dict(forking.Pool(2).run({k: partial(job, k) for k in range(4)}, news.__setitem__))
    assert {k: value for k, (value, _) in done.items()} == {1: 6, 2: 3, 3: 2}
    assert len({os.getpid(), *(pid for _, pid in done.values())}) == 4
    assert news == {k: f"from {k}" for k in range(4)}


@pytest.mark.figures
@pytest.mark.full
def test_the_command_draws_the_same_report_as_the_library(tmp_path):
    (file := tmp_path / "s.json").write_text(json.dumps(tiny()))
    run = [sys.executable, "-m", "wsn_cs", "run", file, "--out", tmp_path / "a"]
    subprocess.run(run, check=True, capture_output=True, timeout=200)
    wsn_cs.run(file).save(tmp_path / "b")
    assert (tmp_path / "a/report.html").read_text() == (tmp_path / "b/report.html").read_text()


@pytest.mark.full
def test_lockstep_runs_in_threads_and_leaves_none_behind():
    before, alone = threading.active_count(), wsn_cs.run(WIDE | {"lockstep": {"threads": 1}})
    with ThreadPoolExecutor(3) as pool:
        for result in pool.map(wsn_cs.run, [WIDE | {"lockstep": {"threads": 2}}] * 3):
            np.testing.assert_array_equal(result.estimate, alone.estimate)
    assert threading.active_count() == before


@on_linux
@pytest.mark.full
def test_lockstep_runs_before_and_inside_a_forked_pool():
    script = f"""
import multiprocessing, wsn_cs
def error(_): return wsn_cs.run({WIDE | {"lockstep": {"threads": 2}}}).msd_db
first = error(0)
with multiprocessing.get_context("fork").Pool(2) as pool:
    assert pool.map_async(error, range(2)).get(100) == [first] * 2
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=200)


@pytest.mark.parametrize("helped_cost", [0.5, 3])
def test_helpers_are_used_only_while_they_pay(helped_cost):
    pacer, spent, rounds = Pacer(), 0.0, 0
    for cost in (1.2 / helped_cost, helped_cost):  # the machine changes midway
        spent = rounds = 0
        for _ in range(400):
            count = pacer.rounds_in_a_spell
            seconds = 1e-3 * count * (cost if pacer.helped else 1)
            pacer.took(seconds, count)
            spent, rounds = spent + seconds, rounds + count
    assert spent / rounds < 1.25e-3 * min(helped_cost, 1)


def narrate(stop, error_at):
    """One round a second, up to round 100."""
    now = 0
    narrator = Narrator(Stop(**stop), lambda: now)
    for now in range(1, 101):
        point = {"round": now, "msd_db": error_at(now), "centred_db": error_at(now)}
        text = narrator.describe(point | {"bytes_encoded": 0, "sim_time_s": 0})
    return text


def test_progress_tells_the_time_left_where_it_can():
    assert narrate({"rule": "none", "max_rounds": 700}, float).endswith(", about 10 min left")
    falling = narrate({"target_db": -19, "max_rounds": 10**5}, lambda number: -number / 10)
    assert falling.endswith(", about 90 s to the target")
    assert narrate({"max_rounds": 400}, float).endswith(", about 5 min left at most")
    assert "about" not in narrate({"target_db": -19, "max_rounds": 10**5}, lambda _: -3)


def test_check_says_when_a_run_will_take_hours(tmp_path, capsys):
    long = tiny(10**8, radio=radio("csma"))
    (file := tmp_path / "s.json").write_text(json.dumps(long))
    outcome = command(capsys, "check", file)
    assert " h. To shorten it" in " ".join((outcome.out + outcome.err).split())
    assert wsn_cs.check(tiny(1000))["warnings"] == []


@pytest.mark.parametrize(
    "graph", [nx.random_regular_graph(4, 700, 0), nx.path_graph(700)], ids=["mixed", "line"]
)
def test_iterations_and_factors_agree(graph, monkeypatch):
    monkeypatch.setattr(mixing_systems, "_FACTORED_NODES", 100)
    laplacian = nx.laplacian_matrix(graph) / 5
    gap = np.linalg.eigvalsh(laplacian.toarray())[1]
    assert mixing_systems.spectral_gap(laplacian, 1e-9) == pytest.approx(gap, rel=1e-5)
    matrix = csc_array(laplacian + 1e-5 * eye_array(700))
    given = np.random.default_rng(0).standard_normal((700, 3))
    np.testing.assert_allclose(matrix @ mixing_systems.solver_for(matrix)(given), given, atol=1e-4)


@pytest.mark.parametrize("size", [2, 3, 40])
def test_a_random_tree_is_that_of_its_code(size):
    code = np.random.default_rng(size).integers(size, size=size - 2).tolist()
    assert nx.utils.edges_equal(_tree_of(code), nx.from_prufer_sequence(code).edges)
