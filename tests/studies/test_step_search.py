"""A sweep's search for the largest step."""

import pytest
from support import VECTORS, row

import wsn_cs
from wsn_cs.studies.sweeps.search import StepSearch


@pytest.mark.full
def test_the_search_finds_proposition_1(tmp_path):
    search = {"passes": "stable", "tolerance": 0.005, "start": "bound", "step_rounds": 60_000}
    sweep = {"trials": 1, "largest_step": search}
    changes = {"sweep": sweep, "algorithm.xi": 0, "engine": "lockstep"}
    tables = wsn_cs.sweep(wsn_cs.load(VECTORS / "atc.yaml", changes), tmp_path, workers=1)
    assert tables["largest_step"][0]["largest_step"] == pytest.approx(3.00939, rel=0.007)
    passed = row(tables["results"], step=tables["largest_step"][0]["largest_step"])
    assert passed["rounds"] == pytest.approx(60_000 / passed["step"], abs=1)


@pytest.mark.parametrize("stride", [2, 1.02])
@pytest.mark.parametrize(("start", "limit"), [(1, 37), (100, 3), (1, 1e-9)])
def test_the_search_brackets_the_limit_or_gives_up(start, limit, stride):
    search = StepSearch(start, 0.02, stride)
    while search.step:
        search.record(search.step <= limit)
    if limit < 1e-3:
        assert search.passing is None
    else:
        assert search.passing <= limit < search.failing <= 1.02 * search.passing
