"""`node.precision: float32`: nodes really compute and store in it, at their chip's speed."""

import re

import numba
import numpy as np
import pytest
from support import PAIR, N, every_variant, own, run_tiny, tiny

import wsn_cs
from wsn_cs.algorithms.diffusion import kernels
from wsn_cs.algorithms.lean import solver
from wsn_cs.node.node import Node

SINGLE = {"precision": "float32"}
SELF_TUNED = {"step": "auto", "xi": "auto"}


@pytest.fixture
def shown_types(monkeypatch):
    types, end_round = set(), Node.end_round

    def watch(node, estimate=None, *arguments, **keywords):
        types.update(() if estimate is None else [estimate.dtype.name])
        return end_round(node, estimate, *arguments, **keywords)

    monkeypatch.setattr(Node, "end_round", watch)
    return types


@every_variant
@pytest.mark.parametrize("seeded", [False, True])
@pytest.mark.sampled(every=3)
def test_the_papers_algorithms_differ_only_by_rounding(variant, seeded, shown_types):
    sections = {"algorithm": variant, "problem": {"seeded_rows": seeded}}
    single = run_tiny(60, node=SINGLE, **sections)
    assert shown_types == {"float32"}
    assert 1e-9 < np.abs(single.estimate - run_tiny(60, **sections).estimate).max() < 2e-3


@pytest.mark.parametrize("name", ["atc", "lean", "tree", "diht", "collect"])
@pytest.mark.parametrize("noise", [0, 3e-3])
@pytest.mark.sampled(every=3)
def test_each_algorithm_recovers_and_stops_in_half_the_memory(name, noise, shown_types):
    problem = {"kind": "synthetic", "n": 200, "m": 80, "k": 6, "noise": noise}
    scenario = {"problem": problem, "network": {"kind": "ring", "nodes": 4}}
    scenario["algorithm"] = {"name": name}
    result = wsn_cs.run(scenario | {"node": SINGLE, "links": {"loss": 0.1}})
    assert (result.status, shown_types) == ("converged", {"float32"})
    assert -160 < result.msd_db < -45
    double, single = (
        wsn_cs.check(s)["storage_bytes"] for s in (scenario, scenario | {"node": SINGLE})
    )
    assert 2 * single["rows"] == double["rows"]
    assert single["estimates"] < 0.8 * double["estimates"]


@pytest.mark.parametrize(
    "kernel",
    [
        kernels.adapt_on_own_row,
        kernels.add_batch_gradient,
        kernels.blend,
        solver._consensus_step,
        solver._sweep,
    ],
)
def test_no_kernel_computes_in_float64(kernel):
    fresh = numba.njit(kernel.signatures[1], error_model="numpy")(kernel.py_func)
    code = fresh.inspect_llvm(kernel.signatures[1])
    assert re.search(r"fmul [\w <]*float", code)
    assert not re.search(r"f(add|sub|mul|div) [\w <]*double", code)


def test_a_users_algorithm_gets_float32_and_sends_no_wider():
    seen = set()

    async def run(node):
        await node.next_round()
        (heard,) = (await node.exchange(np.ones(N))).values()
        arrays = (node.rows, node.measurements, node.seeded_row(0), heard.values)
        seen.update(array.dtype for array in arrays)
        seen.add(node.dtype)
        await node.end_round()

    sections = {"network": PAIR, "problem": {"seeded_rows": True}, "node": SINGLE}
    result = run_tiny(algorithm=own(run, in_step=True), **sections)
    assert seen == {np.dtype("float32")}
    assert result.summary["by_kind"]["update"]["payload"] == 2 * 4 * N


@pytest.mark.parametrize(("mote", "faster"), [("nrf52840", 20), ("cc2650", 2)])
def test_only_a_chip_with_an_fpu_gains_much(mote, faster):
    double, single = (
        run_tiny(node={"mote": mote} | more).summary["time_by_activity_s"]["computing"]
        for more in ({}, SINGLE)
    )
    assert double / single == pytest.approx(faster)


@pytest.mark.parametrize("engine", ["asyncio", "udp"])
@pytest.mark.full
def test_real_clocks_give_the_same(engine):
    scenario = tiny(network=PAIR, node=SINGLE)
    np.testing.assert_array_equal(
        wsn_cs.run(scenario, engine=engine).estimate, wsn_cs.run(scenario).estimate
    )


def test_a_reading_beyond_float32_is_left_out():
    for name in ("atc", "lean", "collect"):
        faults = [{"at": 0, "garbage": 2, "value": 1e60}]
        result = run_tiny(200, algorithm={"name": name} | SELF_TUNED, node=SINGLE, faults=faults)
        assert np.abs(result.estimate).max() < 2


def test_lockstep_names_what_it_cannot_model():
    with pytest.raises(wsn_cs.InputError, match=r"node\.precision.*engine: simpy"):
        wsn_cs.run(tiny(node=SINGLE), engine="lockstep")
