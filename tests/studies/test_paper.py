"""The paper's experiments, and the command that runs them."""

import pytest
from support import command

import wsn_cs
from wsn_cs.studies.paper import experiments
from wsn_cs.studies.sweeps.grid import points_of


@pytest.mark.parametrize("size", ["quick", "brief", "full"])
def test_the_papers_scenarios_are_valid(size):
    for path in experiments(size, None).values():
        scenario = wsn_cs.load(path)
        assert len(points_of(scenario, scenario.sweep)) >= 5


@pytest.mark.parametrize(
    ("name", "vary", "figures"),
    [
        ("learning", "{}", ["learning"]),
        ("step-limit", "{network.p: [2], network.nodes: [3]}", ["network-size", "step-limit"]),
        ("theory", "{network.nodes: [2]}", ["theory"]),
        ("noise", "{problem.noise: [0.01, 0.1]}", ["noise"]),
        ("xi", "{algorithm.xi: [1e-5, 1e-4]}", ["xi"]),
    ],
)
@pytest.mark.sampled(every=5)
def test_the_paper_command_draws(name, vary, figures, tmp_path, capsys):
    settings = [
        "sweep.trials=1",
        "problem.n=200",
        "problem.m=40",
        "problem.k=2",
        f"sweep.vary={vary}",
    ]
    options = [part for setting in settings for part in ("--set", setting)]
    arguments = ("paper", "--only", name, "--out", tmp_path, "--workers", 1, *options)
    assert command(capsys, *arguments).status == 0
    assert sorted(path.stem for path in tmp_path.glob("*.png")) == figures
    saved = wsn_cs.load(tmp_path / name / "scenario.yaml")
    assert (saved.problem.n, saved.sweep.trials) == (200, 1)
