"""Generic code asks an algorithm what it can do, so a user's own can do the same."""

import json
import shutil

import numpy as np
import pytest
from support import ROOT, command, text_of, tiny

import wsn_cs
from wsn_cs import registry
from wsn_cs.planning.layout import purpose_of
from wsn_cs.results.saved import read_run
from wsn_cs.studies.comparison import variants_of

LIMIT = 2.0


class Scaling(wsn_cs.Algorithm):
    """w becomes (1 - step) w, which is stable for steps up to 2."""

    uses_paper_keys = estimate_jumps = screens_readings = True
    shared_options = ("prior",)
    seconds_to_emulate = 1.0

    @classmethod
    def report_label(cls, scenario):
        return f"Scaling by {scenario.algorithm.step}"

    @classmethod
    def compared_forms(cls, scenario):
        return {"": {}, "-slow": {"step": 0.1, "options": {"careful": True}}}

    def commission(self, deployment):
        step = deployment.scenario.algorithm.step
        role = wsn_cs.Role(message_bytes=1, working_bytes=0, step=step, settings={"step": step})
        return [role] * len(deployment.ids)

    def expected_rounds(self, deployment, roles):
        return 7

    def step_warnings(self, deployment):
        return ["That is bold."] * (deployment.scenario.algorithm.step > LIMIT)

    def step_limit(self, deployment):
        return LIMIT

    def step_bounds(self, deployment):
        return {"mu_max": LIMIT}

    def divergence_advice(self, deployment):
        return "Stay below two."

    async def run(self, node):
        w = np.ones(node.n) / node.n
        while await node.next_round():
            w = (1 - node.settings["step"]) * w
            await node.end_round(w)


@pytest.fixture(autouse=True)
def _registered():
    wsn_cs.register_algorithm("scaling", Scaling)
    yield
    del registry.registered["scaling"]


def scenario(step=0.5, **sections):
    return tiny(200, algorithm={"name": "scaling", "step": step}, **sections)


def test_check_and_bounds_use_its_own_figures(tmp_path, capsys):
    found = wsn_cs.check(scenario(stop={"rule": "sparsity"}))
    assert (found["seconds_to_run"], found["warnings"]) == (pytest.approx(7 * 5, rel=0.01), [])
    assert wsn_cs.check(scenario(3))["warnings"] == ["That is bold."]
    assert wsn_cs.bounds(scenario()) == {"mu_max": LIMIT}
    (tmp_path / "s.json").write_text(json.dumps(scenario()))
    assert command(capsys, "bounds", tmp_path / "s.json").out.split()[:2] == ["mu_max", "2"]
    assert purpose_of(wsn_cs.load(scenario())) == (False, True, True, False)


def test_its_results_have_its_advice_and_its_label_also_where_it_is_not_installed(tmp_path):
    result = wsn_cs.run(scenario(3))
    assert (result.status, result.summary["reason"][-15:]) == ("diverged", "Stay below two.")
    result.save(tmp_path)
    registry.registered["scaling"] = None
    assert "Scaling by 3.0" in text_of(wsn_cs.write_report(tmp_path))
    assert read_run(tmp_path).summary["estimate_jumps"] is True


def test_a_sweep_searches_its_step_from_its_limit(tmp_path):
    search = {"passes": "stable", "start": "bound", "tolerance": 0.05}
    found = wsn_cs.sweep(scenario(sweep={"trials": 1, "largest_step": search}), tmp_path)
    assert [row["step"] for row in found["results"]] == [LIMIT, pytest.approx(2.1, abs=0.01)]


def test_a_comparison_names_its_forms_and_hands_on_shared_options():
    given = wsn_cs.load(
        tiny() | {"algorithm": {"name": "tree", "options": {"prior": "edges", "root": 1}}}
    )
    names = ["scaling-slow-seeded", "collect", "tree", "lean", "cta-batch-local"]
    slow, collect, tree, lean, cta = (v.algorithm for v in variants_of(given, names).values())
    assert (slow.step, slow.options) == (0.1, {"prior": "edges", "careful": True})
    assert [collect.options, tree.options, lean.options] == [
        {"prior": "edges"},
        given.algorithm.options,
        {},
    ]
    assert (cta.name, cta.batch, cta.share_data, cta.options) == ("cta", 5, False, {})
    with pytest.raises(wsn_cs.InputError, match="Did you mean 'scaling-slow'"):
        variants_of(given, ["scaling-slo"])


def test_the_papers_algorithms_take_no_options():
    with pytest.raises(wsn_cs.InputError, match="atc takes no `options`"):
        wsn_cs.check(tiny(algorithm={"options": {"pace": 1}}))


@pytest.mark.parametrize(
    ("section", "label", "jumps"),
    [
        ({"name": "cta", "batch": 2, "share_data": False}, "CTA, Q = 2, S = I", False),
        ({"name": "collect"}, "collect", True),
        ({"name": "someones"}, "someones", False),
    ],
)
def test_folders_of_earlier_releases_are_shown_as_they_were(section, label, jumps, tmp_path):
    folder = shutil.copytree(ROOT / "tests/released/format-1", tmp_path / "old")
    summary = json.loads((folder / "summary.json").read_text()) | {"algorithm": section["name"]}
    (folder / "summary.json").write_text(json.dumps(summary))
    (folder / "scenario.yaml").write_text(json.dumps(tiny() | {"algorithm": section}))
    found = read_run(folder).summary
    assert (found["algorithm_label"], found["estimate_jumps"]) == (label, jumps)
