"""Two runs that are given one folder."""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from threading import Barrier

import pytest
from support import command, own, run_tiny, tiny

import wsn_cs
from wsn_cs import registry, running
from wsn_cs.folders import claims
from wsn_cs.report.writing import new_report

HOLDER = """
import sys, pathlib, wsn_cs.folders.claims
with wsn_cs.folders.claims.claiming(pathlib.Path(sys.argv[1])) as folder:
    (folder / ".wsn-cs-staging-x").mkdir()
    print(flush=True)
    sys.stdin.read()
"""
WRITERS = [["run"], ["compare", "--variants", "atc"], ["sweep"], ["provision"]]


@pytest.fixture(autouse=True)
def _project(tmp_path, monkeypatch):
    monkeypatch.setattr("wsn_cs.results.assembly.diagnose", lambda *_, **__: [])  # it is slow
    monkeypatch.chdir(tmp_path)
    Path("s.json").write_text(json.dumps(tiny(2, sweep={"trials": 1})))
    yield
    registry.registered.clear()


@contextmanager
def held_by_a_process_that_is_then_killed(folder):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDER, folder], **pipes) as process:
        try:
            assert process.stdout.readline()
            yield
        finally:
            process.kill()


def hidden():
    return list(Path().rglob(".*"))


def test_the_loser_is_refused_before_it_runs_and_a_killed_run_blocks_nobody(capsys, monkeypatch):
    result, comparison = run_tiny(2), wsn_cs.compare(tiny(2), ["atc"])
    result.save("saved")
    savers = (result.save, comparison.save, lambda out: wsn_cs.write_report("saved", export=out))
    with held_by_a_process_that_is_then_killed("results/s"), monkeypatch.context() as patch:
        assert "s-2" in command(capsys, "run", "s.json").out
        patch.setattr(running, "make_plan", None)
        for words in (*WRITERS, ["run", "--force"]):
            outcome = command(capsys, *words, "s.json", "--out", "results/s")
            assert (outcome.status, "s is in use by another run" in outcome.err) == (2, True)
        for save in savers:
            with pytest.raises(wsn_cs.InputError, match="in use"):
                save("results/s")
    assert command(capsys, "run", "s.json").status == 0
    assert (sorted(os.listdir("results")), hidden()) == (["s", "s-2"], [])


@pytest.mark.parametrize("words", [["run"], ["compare", "--variants", "own-test"], ["sweep"]])
def test_the_folder_is_held_while_the_nodes_run(words, capsys):
    result, errors = run_tiny(2), []

    async def run(node):
        with ThreadPoolExecutor(1) as pool:
            errors.append(str(pool.submit(result.save, "out").exception()))

    Path("s.json").write_text(json.dumps(tiny(algorithm=own(run), sweep={"trials": 1})))
    assert command(capsys, *words, "s.json", "--out", "out").status == 0
    assert set(errors) == {"out is in use by another run; choose another folder"}


@pytest.mark.parametrize("words", WRITERS, ids=lambda words: words[0])
def test_a_refused_run_leaves_nothing(words, capsys):
    arguments = ("s.json", "--set", "node.storage=10", "--out", "new/deep/out")
    assert (command(capsys, *words, *arguments).status, os.listdir()) == (2, ["s.json"])


def test_threads_that_start_together_get_a_folder_each():
    together = Barrier(4, timeout=20)

    def claim(_):
        together.wait()
        with claims.claiming_new(Path("results/a")) as folder:
            together.wait()
            return folder.name

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(claim, range(4))) == {"a", "a-2", "a-3", "a-4"}


def test_a_failed_save_elsewhere_removes_only_its_own_files():
    def save(folder):
        (folder / "part").touch()
        raise OSError

    with claims.claiming(Path("out")):
        Path("out/theirs").touch()
        assert claims.save_somewhere(save, [Path("out")]) is None
    assert (sorted(os.listdir()), os.listdir("out")) == (["out", "s.json"], ["theirs"])


def test_two_new_reports_get_a_file_each():
    with new_report(Path("comparison")) as first, new_report(Path("comparison")) as second:
        assert (first.name, second.name) == ("comparison.html", "comparison-2.html")
    assert os.listdir() == ["s.json"]
