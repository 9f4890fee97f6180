"""Plug-in files, and the ADMM that ships as one."""

import json
import sys

import numpy as np
import pytest
from support import command, table, tiny

import wsn_cs
from wsn_cs import registry
from wsn_cs.planning.layout import lay_out

# Its class is local, so no other process could import it.
CONSTANT = """
import numpy as np
import wsn_cs

def make():
    class Constant(wsn_cs.Algorithm):
        async def run(self, node):
            for _ in range(ROUNDS):
                await node.next_round()
                await node.end_round(np.zeros(node.n))
    return Constant

ROUNDS = 2
wsn_cs.register_algorithm("constant", make())
"""


@pytest.fixture(autouse=True)
def _own_registry(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "mine.py").write_text(CONSTANT)
    (tmp_path / "s.json").write_text(json.dumps(tiny() | {"algorithm": {"name": "constant"}}))
    yield
    registry.registered.clear()


def rounds_in(folder):
    return json.loads((folder / "summary.json").read_text())["rounds"]


@pytest.mark.parametrize("engine", ["simpy", pytest.param("udp", marks=pytest.mark.full)])
def test_run_and_check_take_a_plugin(engine, tmp_path, capsys):
    assert command(capsys, "check", "s.json").status == 2
    assert command(capsys, "check", "s.json", "--plugin", "mine.py").status == 0
    command(capsys, "run", "s.json", "--plugin", "mine.py", "--engine", engine, "--out", "out")
    assert rounds_in(tmp_path / "out") == 2


def test_a_comparison_takes_several(tmp_path, capsys):
    plugins = ("--plugin", "mine.py", "--plugin", "example:admm")
    command(capsys, "compare", "s.json", *plugins, "--variants", "constant,admm", "--out", "out")
    assert [rounds_in(tmp_path / "out" / name) for name in ("constant", "admm")] == [2, 20]


@pytest.mark.full
def test_workers_run_the_plugin_as_it_was_loaded(scheduler, tmp_path):
    for rounds in (2, 3, 2):
        (tmp_path / "mine.py").write_text(CONSTANT.replace("= 2", f"= {rounds}"))
        wsn_cs.load_plugin("mine.py")
        (tmp_path / "mine.py").unlink()
        out = tmp_path / f"sweep-{len(list(tmp_path.iterdir()))}"
        wsn_cs.sweep(wsn_cs.load("s.json", {"sweep.trials": 2}), out, scheduler=scheduler)
        assert [row["rounds"] for row in table(out / "results.csv")] == [str(rounds)] * 2


def test_a_plugin_saved_on_windows_can_import_its_neighbour(tmp_path):
    (tmp_path / "kit").mkdir()
    (tmp_path / "kit" / "my_numbers.py").write_text("ROUNDS = 4")
    text = "# é\n" + CONSTANT.replace("ROUNDS = 2", "from my_numbers import ROUNDS")
    (tmp_path / "kit" / "my plug-in.py").write_text(text, "utf-8-sig", newline="\r\n")
    wsn_cs.load_plugin(tmp_path / "kit" / "my plug-in.py")
    assert wsn_cs.run("s.json").rounds == 4


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("absent.py", None, "cannot read the plug-in absent.py"),
        (".", None, "cannot read the plug-in ."),
        ("example:amdm", None, "Did you mean 'admm'"),
        ("s.json", None, "s.json is not Python source"),
        ("p.py", "x = 1".encode("utf-16"), "saved as UTF-8"),
        ("p.py", b"x = 1\ndef f(:\n", "p.py, line 2: SyntaxError"),
        ("p.py", b"\n\nimport no_such_thing\n", "p.py, line 3: ModuleNotFoundError"),
        ("p.py", b"raise SystemExit(0)", "p.py, line 1: SystemExit"),
        ("p.py", b"", "p.py registers no algorithm"),
        ("p.py", CONSTANT.replace('"constant"', '"tree"').encode(), "line 14: 'tree' is built in"),
    ],
)
def test_a_bad_plugin_is_explained(name, content, message, tmp_path, capsys):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    outcome = command(capsys, "check", "s.json", "--plugin", name)
    assert (outcome.status, message in outcome.err) == (2, True), outcome.err


def test_a_scenario_cannot_load_one():
    with pytest.raises(wsn_cs.InputError, match="unknown key"):
        wsn_cs.load(tiny() | {"plugin": "mine.py"})


def central_lasso(matrix, readings, weight):
    x, step = np.zeros(matrix.shape[1]), np.linalg.norm(matrix, 2) ** -2
    for _ in range(5000):
        x = x + step * matrix.T @ (readings - matrix @ x)
        x = np.sign(x) * np.maximum(np.abs(x) - step * weight, 0)
    return x


@pytest.mark.parametrize(
    "sections",
    [
        {},
        {"links": {"loss": 0.3}},
        {"faults": [{"at_round": 9, "crash": 2, "until_round": 40}]},
    ],
)
def test_the_copied_admm_finds_the_central_lasso(sections, capsys):
    assert command(capsys, "examples", "copies").status == 0
    wsn_cs.load_plugin("copies/admm.py")
    algorithm = {"name": "admm", "options": {"penalty": 0.3, "tolerance": 1e-7}}
    scenario = tiny(**sections) | {"algorithm": algorithm, "stop": {"max_rounds": 3000}}
    problem = lay_out(wsn_cs.load(scenario)).problem
    matrix, readings = problem.operator.dense(), problem.measurements
    weight = 0.3 * np.sqrt(np.sum(matrix**2) / problem.n * np.mean(readings**2))
    expected = problem.to_user(central_lasso(matrix, readings, weight))
    result = wsn_cs.run(scenario)
    assert result.status == "converged"
    assert np.linalg.norm(result.estimate - expected) < 1e-5 * np.linalg.norm(expected)
    assert np.linalg.norm(result.reference - expected) > 1e-2 * np.linalg.norm(expected)


def test_a_sweep_is_not_resumed_with_a_changed_plugin(tmp_path):
    scenario = tiny() | {"algorithm": {"name": "constant"}, "sweep": {"trials": 1}}
    wsn_cs.load_plugin("mine.py")
    for _ in range(2):
        wsn_cs.sweep(scenario, "out", workers=1)
    (tmp_path / "mine.py").write_text(CONSTANT.replace("ROUNDS = 2", "ROUNDS = 3"))
    wsn_cs.load_plugin("mine.py")
    with pytest.raises(wsn_cs.InputError, match="sweep"):
        wsn_cs.sweep(scenario, "out", workers=1)
