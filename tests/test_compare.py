import json
import signal

import numpy as np
import pytest
from support import command, table, text_of, tiny

import wsn_cs
from wsn_cs.api.comparison import run_variants

SCENARIO = tiny(3000, stop={"target_db": -30})


def test_variants_share_the_problem_and_differ_as_named():
    results = wsn_cs.compare(tiny(5, faults=[{"at_round": 2, "crash": 4}])).results
    forms = {
        name: (
            r.scenario.algorithm.name,
            r.scenario.algorithm.batch,
            r.scenario.algorithm.share_data,
        )
        for name, r in results.items()
    }
    assert forms == {
        "atc": ("atc", None, True),
        "atc-local": ("atc", None, False),
        "cta": ("cta", None, True),
        "cta-local": ("cta", None, False),
        "atc-batch": ("atc", 5, True),
        "atc-batch-local": ("atc", 5, False),
        "lean": ("lean", None, True),
        "collect": ("collect", None, True),
    }
    for result in results.values():
        np.testing.assert_array_equal(result.reference, results["atc"].reference)
        assert result.summary["faults"][0]["node"] == 4


def test_the_ranking_is_by_bytes_at_the_target_and_names_the_rest(tmp_path, capsys):
    need = wsn_cs.check(SCENARIO)["storage_bytes"]["total"]
    scenario = SCENARIO | {"node": {"storage": need + 2000}}
    (tmp_path / "s.json").write_text(json.dumps(scenario))
    local = wsn_cs.run(wsn_cs.load(scenario, {"algorithm.share_data": False}))
    limit = f"stop.max_rounds={local.rounds}"
    arguments = (
        "--variants",
        "collect,atc-local,atc,lean",
        "--set",
        limit,
        "--out",
        tmp_path / "c",
    )
    outcome = command(capsys, "compare", tmp_path / "s.json", *arguments)
    assert local.rounds < wsn_cs.run(scenario).rounds
    assert outcome.status == 0
    assert "atc never reached the target." in outcome.out
    assert "collect could not be set up." in outcome.out
    wsn_cs.write_report(tmp_path / "c", export=tmp_path / "tables")
    rows = table(tmp_path / "tables/ranking.csv")
    assert [row["variant"] for row in rows] == ["lean", "atc-local", "atc", "collect"]
    sent = local.summary["bytes"]["encoded"]
    assert [row["bytes_encoded"] for row in rows[1:]] == [str(sent), "", ""]
    assert "lean reached -30 dB with the fewest bytes" in text_of(tmp_path / "c/report.html")


def test_ctrl_c_keeps_the_variants_that_were_run(tmp_path):
    def run(name, variant):
        def press(point):
            if name == "cta" and point["round"] == 3:
                signal.raise_signal(signal.SIGINT)

        return wsn_cs.run(variant, progress=press)

    with pytest.raises(KeyboardInterrupt):
        run_variants(wsn_cs.load(SCENARIO), ["atc", "cta", "lean"], None, run, tmp_path)
    assert "was interrupted" in text_of(tmp_path / "report.html")
    assert {path.name for path in tmp_path.iterdir() if path.is_dir()} == {"atc", "cta"}


def test_runs_of_different_signals_are_not_passed_off_as_alike(tmp_path):
    for seed in (1, 2):
        wsn_cs.run(tiny(seed=seed)).save(tmp_path / str(seed))
    page = wsn_cs.write_report([tmp_path / "1", tmp_path / "2"], tmp_path / "both.html")
    assert "different signals" in text_of(page)


def test_a_comparison_saves_and_shows_itself(tmp_path):
    found = wsn_cs.compare(tiny(5), ["lean"])
    found.save(tmp_path)
    assert (tmp_path / "lean/estimate.npy").exists()
    assert "No variant recovered" in found._repr_html_()
    with pytest.raises(wsn_cs.InputError, match="not empty"):
        found.save(tmp_path)


def test_bad_input_is_refused():
    with pytest.raises(wsn_cs.InputError, match="Did you mean 'atc-local'"):
        wsn_cs.compare(tiny(), ["atc-locl"])
    with pytest.raises(wsn_cs.InputError, match="too little storage"):
        wsn_cs.compare(tiny(node={"storage": 10}))
