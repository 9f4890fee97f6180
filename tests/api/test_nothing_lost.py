"""Signals, full disks, failed drawings, damaged result folders and projects that have moved."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
from rich.console import Console
from support import CASES, command, text_of, tiny

import wsn_cs
from wsn_cs import running
from wsn_cs.report.pages import common
from wsn_cs.report.terminal import print_warnings
from wsn_cs.results import files

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's signals and limits")
FULL = OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


@pytest.fixture
def project(tmp_path, monkeypatch):
    """A working folder with s.json, and nowhere to fall back on outside tmp_path."""
    for name in ("work", "home", "temp"):
        (tmp_path / name).mkdir()
    monkeypatch.chdir(tmp_path / "work")
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temp"))
    Path("s.json").write_text(json.dumps(tiny()))
    return tmp_path


def fill(monkeypatch, disk):
    """Tables under `disk` cannot be written."""
    write = files.write_table

    def write_table(path, *arguments):
        if path.absolute().is_relative_to(disk):
            path.write_text("round,")
            raise FULL
        write(path, *arguments)

    monkeypatch.setattr(files, "write_table", write_table)


@linux_only
@pytest.mark.parametrize(
    "words", [["run"], ["compare", "--variants", "atc,cta"]], ids=lambda w: w[0]
)
@pytest.mark.full
def test_sigterm_to_the_whole_job_acts_as_ctrl_c(words, project):
    Path("s.json").write_text(json.dumps(tiny(10**8)))
    arguments = [sys.executable, "-m", "wsn_cs", *words, "s.json", "--out", "out"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(arguments, start_new_session=True, **pipes) as process:
        try:
            while "round" not in (line := process.stderr.readline()) or "warning" in line:
                assert line
            os.killpg(process.pid, signal.SIGTERM)
            out, err = process.communicate(timeout=120)
        finally:
            process.kill()
    assert (process.returncode, "Traceback" in err) == (3, False)
    assert "Results are in out" in out
    assert "was interrupted" in text_of(wsn_cs.write_report("out"))


def test_the_library_leaves_sigterm_alone():
    seen = []
    wsn_cs.run(tiny(2), progress=lambda _: seen.append(signal.getsignal(signal.SIGTERM)))
    assert set(seen) == {signal.getsignal(signal.SIGTERM)}


def test_a_full_disk_is_found_before_the_run(project, monkeypatch, capsys):
    def urandom(_):
        raise FULL

    monkeypatch.setattr(os, "urandom", urandom)
    monkeypatch.setattr(running, "prepare", None)
    outcome = command(capsys, "run", "s.json", "--out", "out")
    assert (outcome.status, os.listdir()) == (2, ["s.json"])
    assert "cannot write to out: No space left" in outcome.err


@pytest.mark.parametrize(
    "words", [["run"], ["compare", "--variants", "atc,cta"]], ids=lambda w: w[0]
)
def test_a_disk_that_fills_later_costs_nothing(words, project, monkeypatch, capsys):
    fill(monkeypatch, project / "work")
    outcome = command(capsys, *words, "s.json", "--out", "out")
    saved = project / "home/wsn-cs/out"
    assert outcome.status == 0
    assert [path.name for path in (project / "work").rglob("*") if path.is_file()] == ["s.json"]
    assert f"open {saved / 'report.html'}" in outcome.out
    assert "ATC" in text_of(wsn_cs.write_report(saved)).upper()


def test_with_no_room_anywhere_the_result_is_still_printed(project, monkeypatch, capsys):
    fill(monkeypatch, project)
    outcome = command(capsys, "run", "s.json", "--out", "out")
    assert (outcome.status, "Error (MSD)" in outcome.out) == (3, True)
    assert "report.html" not in outcome.out + outcome.err
    assert sorted(path.name for path in project.rglob("*")) == ["home", "s.json", "temp", "work"]


@linux_only
def test_a_trace_that_fills_the_disk_does_not_end_the_run(tmp_path):
    import resource

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    whole = wsn_cs.run(tiny(200))
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, limits[1]))
    try:
        result = wsn_cs.run(tiny(200), trace=tmp_path / "trace.jsonl")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (result.msd_db, os.listdir(tmp_path)) == (whole.msd_db, [])
    assert "was given up" in result.warnings[-1]


def test_a_report_that_was_not_written_is_not_recommended(project, monkeypatch, capsys):
    write = Path.write_text

    def write_text(path, text, **keywords):
        write(path, text[:9] if "<html" in text else text, **keywords)
        if "<html" in text:
            raise FULL

    monkeypatch.setattr(Path, "write_text", write_text)
    outcome = command(capsys, "run", "s.json", "--out", "out")
    assert (outcome.status, outcome.out.splitlines()[-1]) == (0, "Results are in out")
    assert "report.html was not written" in outcome.err
    assert set(os.listdir("out")) < set(files.NAMES) - {"report.html"}


@pytest.mark.figures
def test_a_failed_drawing_costs_only_that_figure(tmp_path, monkeypatch):
    def unsaveable(run):
        figure = draw(run)
        figure.text(0, 0, r"$\nothing$", parse_math=True)
        return figure

    draw = common.signal_chart
    monkeypatch.setattr(common, "map_chart", lambda *_: 1 / 0)
    monkeypatch.setattr(common, "signal_chart", unsaveable)
    with pytest.warns(UserWarning, match="could not be drawn") as caught:
        wsn_cs.run(tiny()).save(tmp_path / "out")
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert (len(caught), page.count("could not be drawn"), page.count("<img") > 4) == (2, 2, True)


@pytest.fixture(scope="module")
def two_runs(tmp_path_factory):
    root = tmp_path_factory.mktemp("runs")
    for name, scenario in {"one": tiny(), "other": tiny(seed=2, algorithm={"name": "cta"})}.items():
        files.write_results(wsn_cs.run(scenario), root / name, False, lambda _: None)
    return root


def without_lines(part):
    def damage(path, _):
        lines = path.read_text().splitlines(keepends=True)
        del lines[part]
        path.write_text("".join(lines))

    return damage


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("curve.csv", without_lines(slice(12, None))),
        ("curve.csv", without_lines(slice(3, 6))),
        ("nodes.csv", without_lines(slice(4, None))),
        ("links.csv", without_lines(slice(7, None))),
        ("reference.npy", lambda path, _: path.unlink()),
        ("estimate.npy", lambda path, _: np.save(path, np.ones(7))),
        *(
            (name, lambda path, other: shutil.copy(other, path))
            for name in ("curve.csv", "estimate.npy", "scenario.yaml")
        ),
    ],
)
def test_a_folder_whose_files_disagree_is_refused(name, damage, two_runs, tmp_path):
    folder = shutil.copytree(two_runs / "one", tmp_path / "out")
    damage(folder / name, two_runs / "other" / name)
    with pytest.raises(wsn_cs.InputError, match=f"{name} does not fit summary.json"):
        wsn_cs.write_report(folder)


def test_a_saved_scenario_runs_after_its_project_or_its_folder_has_moved(tmp_path):
    old = shutil.copytree(CASES / "units-row-dash", tmp_path / "old/data").parent
    first = wsn_cs.run(wsn_cs.load(old / "data/scenario.yaml", {"stop.max_rounds": 5}))
    files.write_results(first, old / "results/run", False, lambda _: None)
    alone = shutil.copytree(old / "results/run", tmp_path / "alone")
    assert wsn_cs.run(alone / "scenario.yaml").msd_db == first.msd_db
    new = shutil.copytree(old, tmp_path / "deep/new")
    assert wsn_cs.load(new / "results/run/scenario.yaml").problem.file == str(new / "data/log.csv")
    shutil.rmtree(old)
    assert wsn_cs.run(new / "results/run/scenario.yaml").msd_db == first.msd_db


def test_a_scenario_that_was_saved_on_windows_finds_its_files(tmp_path):
    shutil.copytree(CASES / "units-row-dash", tmp_path / "data")
    problem = {"kind": "signal", "file": r"C:\site\data\log.csv", "m": 9, "column": "celsius"}
    (tmp_path / "run").mkdir()
    (tmp_path / "run/s.json").write_text(json.dumps(tiny(problem=problem, saved_in=r"C:\site\run")))
    assert wsn_cs.check(tmp_path / "run/s.json")["n"] == 64


def test_one_warning_stands_for_its_kind(capsys):
    print_warnings(Console(width=200), [f"Node {k} is slow." for k in range(50)] + ["Another."])
    lines = capsys.readouterr().out.splitlines()
    assert lines == ["warning: Node 0 is slow. (And 49 like it.)", "warning: Another."]
