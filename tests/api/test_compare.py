import json
import signal

import numpy as np
import pytest
from support import command, table, text_of, tiny

import wsn_cs
from wsn_cs import registry
from wsn_cs.api import side_by_side
from wsn_cs.api.comparison import Contest
from wsn_cs.planning.layout import lay_out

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
        "tree": ("tree", None, True),
        "diht": ("diht", None, True),
        "collect": ("collect", None, True),
        "collect-gateway": ("collect", None, True),
        "collect-seeded": ("collect", None, True),
    }
    assert [name for name, r in results.items() if r.scenario.problem.seeded_rows] == [
        "collect-seeded"
    ]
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


def test_ctrl_c_keeps_the_variants_that_were_run(tmp_path, monkeypatch):
    def run(variant, tell):
        def press(point):
            if variant.algorithm.name == "cta" and point["round"] == 3:
                signal.raise_signal(signal.SIGINT)

        return wsn_cs.run(variant, progress=press)

    monkeypatch.setattr(side_by_side, "cores_for_forks", lambda: 1)
    with pytest.raises(KeyboardInterrupt):
        Contest(wsn_cs.load(SCENARIO), ["atc", "cta", "lean"], None, folder=tmp_path).run(run)
    assert "was interrupted" in text_of(tmp_path / "report.html")
    assert {path.name for path in tmp_path.iterdir() if path.is_dir()} == {"atc", "cta"}


def test_runs_of_different_signals_are_not_passed_off_as_alike(tmp_path):
    for seed in (1, 2):
        wsn_cs.run(tiny(seed=seed)).save(tmp_path / str(seed))
    page = wsn_cs.write_report([tmp_path / "1", tmp_path / "2"], tmp_path / "both.html")
    assert "different signals" in text_of(page)


@pytest.mark.figures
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


def test_a_passing_dip_is_not_reaching_the_target(tmp_path):
    """The dips are in rounds that the thinned curve leaves out."""
    truth = lay_out(wsn_cs.load(SCENARIO)).problem.truth

    class Dipping(wsn_cs.Algorithm):
        async def run(self, node):
            while await node.next_round() and node.round <= 600:
                await node.exchange(b"x")
                good = node.round == 131 or 140 <= node.round < 301 or node.round >= 303
                await node.end_round(truth * (0.999 if good else 0.5))

    registry.registered["dipping"] = Dipping
    try:
        comparison = wsn_cs.compare(wsn_cs.load(SCENARIO, {"stop.rule": "auto"}), ["dipping"])
    finally:
        del registry.registered["dipping"]
    summary = comparison.results["dipping"].summary
    assert (summary["to_target"]["round"], summary["to_target"]["bytes_payload"]) == (303, 5 * 303)
    assert (summary["rounds"], summary["bytes"]["payload"]) == (600, 5 * 600)
    comparison.save(tmp_path / "c")
    wsn_cs.write_report(tmp_path / "c", export=tmp_path / "tables")
    rounds = [
        table(tmp_path / f"tables/{name}.csv")[0]["round"] for name in ("ranking", "own-stop")
    ]
    assert rounds == ["303", "600"]


@pytest.mark.parametrize("name", ["atc", "lean", "collect", "collect-seeded"])
@pytest.mark.sampled(every=4)
def test_every_algorithm_has_the_same_two_costs(name):
    mote = {"node": {"mote": "nrf52840"}, "stop": {"target_db": -30}, "algorithm": {}}
    compared = wsn_cs.compare(tiny() | mote, [name]).results[name]
    alone = wsn_cs.run(wsn_cs.load(compared.scenario, {"stop.target_db": None}))
    ended = wsn_cs.run(wsn_cs.load(compared.scenario, {"stop.at_target": "end"}))
    assert compared.summary["energy_j"] == pytest.approx(alone.summary["energy_j"])
    assert compared.summary["bytes"] == alone.summary["bytes"]
    to_target = compared.summary["to_target"]
    assert to_target["sim_time_s"] == ended.summary["sim_time_s"] < alone.summary["sim_time_s"]
    assert to_target["energy_j"] == pytest.approx(ended.summary["energy_j"], rel=0.01)


def test_a_sink_pays_for_each_iterate_as_it_shows_it():
    scenario = wsn_cs.load(
        tiny(node={"mote": "nrf52840"}) | {"algorithm": {"name": "collect"}, "stop": {}}
    )
    problem, curve = lay_out(scenario).problem, wsn_cs.run(scenario).curve
    start = max(k for k, point in enumerate(curve) if point["msd_db"] == 0)
    seconds = np.diff([point["sim_time_s"] for point in curve[start:-2]])
    # Each is one denoising, and at least a product with a few columns.
    least = 150 * problem.n + 50_000 + 4 * problem.m
    assert len(seconds) > 5
    assert min(seconds[:5]) > least / 1e6
    assert curve[start + 1]["msd_db"] > -15 > -40 > curve[-1]["msd_db"]


@pytest.mark.parametrize("engine", ["simpy", "lockstep"])
def test_with_no_stop_rule_a_run_ends_when_it_has_stayed_as_long_as_it_took(engine):
    result = wsn_cs.compare(SCENARIO | {"engine": engine}, ["atc"]).results["atc"]
    assert result.rounds == 2 * result.summary["to_target"]["round"] < 3000


def test_the_terminal_gives_both_costs_and_the_signals_own_size(tmp_path, capsys):
    (tmp_path / "s.json").write_text(json.dumps(SCENARIO | {"stop": {"target_db": -30}}))
    arguments = ("--variants", "lean,collect", "--out", tmp_path / "c")
    out = command(capsys, "compare", tmp_path / "s.json", *arguments).out
    assert out.index("cost to its own stop") < out.index("cost to reach -30 dB and stay there")
    assert "the signal itself is 320 B" in out
    assert max(map(len, out.split("For scale")[0].splitlines())) <= 80


def test_fewer_rounds_do_not_outrank_fewer_bytes(tmp_path):
    comparison = wsn_cs.compare(wsn_cs.load(SCENARIO, {"problem.n": 60}), ["collect", "lean"])
    collect, lean = (result.summary["to_target"] for result in comparison.results.values())
    assert collect["round"] < lean["round"]
    assert collect["bytes_encoded"] > lean["bytes_encoded"]
    comparison.save(tmp_path / "c")
    wsn_cs.write_report(tmp_path / "c", export=tmp_path / "tables")
    assert [r["variant"] for r in table(tmp_path / "tables/ranking.csv")] == ["lean", "collect"]
