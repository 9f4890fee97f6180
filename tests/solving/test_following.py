"""Algorithms that go on from the last epoch's answer."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import changing, column

import wsn_cs
from wsn_cs.algorithms.summing.heads import QuestionHead
from wsn_cs.node.costs import Charged, Costs
from wsn_cs.sensing.operators.dense import Dense
from wsn_cs.solving.at_hand import AtHand
from wsn_cs.solving.brief import Brief, Fit, Overlap
from wsn_cs.solving.following import Follower
from wsn_cs.solving.holding_out import spread_evenly
from wsn_cs.solving.questions import Scale

RING = nx.cycle_graph(6)
M, N = 90, 256


def drifting(epochs, seed=0, k=6):
    rng = np.random.default_rng(seed)
    signals = np.zeros((epochs, N))
    values = rng.uniform(0.5, 1, k) * rng.choice((-1, 1), k)
    signals[:, rng.choice(N, k, replace=False)] = values + 0.05 * rng.standard_normal((epochs, k))
    return rng.standard_normal((M, N)) / np.sqrt(M), signals, rng.standard_normal((epochs, M))


def follow(matrix, readings, name="tree", **keys):
    return wsn_cs.reconstruct(matrix, readings, RING, algorithm={"name": name}, **keys)


@pytest.mark.parametrize("name", ["tree", "collect"])
def test_a_support_that_stays_gives_least_squares_on_it(name):
    matrix, signals, noise = drifting(12)
    readings, places = signals @ matrix.T + 1e-3 * noise, signals[0].nonzero()[0]
    result = follow(matrix, readings, name)
    best = np.zeros_like(signals)
    best[:, places] = np.linalg.lstsq(matrix[:, places], readings.T)[0].T
    apart, error = (np.linalg.norm(one - best, axis=1)[4:] for one in (result.estimate, signals))
    assert np.median(apart) < 0.3 * np.median(error)


@pytest.mark.parametrize("noise", [0, 3e-3, 3e-2])
def test_tree_follows_a_drifting_signal_for_a_fraction_of_solving_afresh(noise):
    keys = {"problem.noise": noise, "problem.n": 1000, "problem.m": 200, "problem.k": 20}
    result = wsn_cs.run(changing("tree", 30, keys))
    first, later = (result.summary["epochs"][key] for key in ("first", "later"))
    assert later["bytes_encoded"] < first["bytes_encoded"] / 4
    assert later["duration_s"] < first["duration_s"] / 3
    # Least squares on the true support leaves k / (m - k) of the noise.
    assert result.msd_db < 10 * np.log10(noise**2 * 20 / 180 + 1e-10) + 3
    assert max(column(result, "msd_db")) < 10 * np.log10(noise**2 + 1e-9)


@pytest.mark.parametrize("name", ["tree", "collect", "lean", "atc", "diht", "cta"])
@pytest.mark.parametrize("factor", [100, 0.01])
@pytest.mark.sampled(every=3)
def test_the_size_of_the_signal_may_change_a_hundredfold(name, factor):
    matrix, signals, noise = drifting(5)
    sizes = np.array([1, 1, factor, factor, 1])[:, None]
    algorithm = {"name": name, "options": {"k": 6} if name == "diht" else {}}
    readings, truth = sizes * (signals @ matrix.T + 1e-3 * noise), sizes * signals
    result = wsn_cs.reconstruct(matrix, readings, RING, truth=truth, algorithm=algorithm)
    assert result.status == "converged"
    assert max(column(result, "msd_db")) < -40


@pytest.mark.parametrize("name", ["tree", "collect", "lean", "atc"])
@pytest.mark.sampled(every=2)
def test_unrelated_signals_are_recovered_as_in_separate_runs(name):
    matrix, _, noise = drifting(4)
    signals = np.array([drifting(1, seed)[1][0] for seed in range(4)])
    readings = signals @ matrix.T + 1e-3 * noise
    result = follow(matrix, readings, name, truth=signals)
    apart = [follow(matrix, y, name, truth=x) for y, x in zip(readings, signals, strict=True)]
    assert result.msd_db < np.median([one.msd_db for one in apart]) + 3
    assert result.summary["bytes"]["encoded"] < 1.3 * sum(
        r.summary["bytes"]["encoded"] for r in apart
    )


@pytest.mark.parametrize("name", ["tree", "collect", "lean", "atc"])
@pytest.mark.sampled(every=2)
def test_no_epoch_depends_on_a_later_one(name):
    matrix, signals, _ = drifting(3)
    matrix = (matrix > 0) * 1.0  # so that there is preconditioning
    readings = signals @ matrix.T
    other = readings * [[1], [1], [-50]]
    one, two = (follow(matrix, y, name, stop={"max_rounds": 300}) for y in (readings, other))
    np.testing.assert_array_equal(one.estimate[:2], two.estimate[:2])
    assert one.epochs[:2] == two.epochs[:2]


@pytest.mark.parametrize("name", ["tree", "collect", "lean"])
@pytest.mark.parametrize("drawn", [False, True])
def test_a_matrix_of_zeros_and_ones_is_followed_as_closely(name, drawn):
    matrix, signals, _ = drifting(5)
    matrix, signals = (matrix > 0) * 1.0, np.abs(signals) * [[1], [1.5], [3], [1], [1]]
    if drawn:
        result = wsn_cs.run(changing(name, 5, {"problem.ensemble": "sparse_binary"}))
    else:
        result = follow(matrix, signals @ matrix.T, name, truth=signals)
    assert max(column(result, "msd_db")) < -40
    assert max(node["final_residual"] for node in result.nodes if node["holds_answer"]) < 0.02


@pytest.mark.parametrize("name", ["tree", "collect", "lean", "atc"])
@pytest.mark.parametrize("silent", [0, 2])
@pytest.mark.sampled(every=3)
def test_an_epoch_may_have_no_signal(name, silent):
    matrix, signals, _ = drifting(4)
    signals[silent] = 0
    result = follow(matrix, signals @ matrix.T, name, truth=signals)
    np.testing.assert_allclose(result.estimate, signals, atol=0.01)
    assert column(result, "msd_db")[silent] is None


def test_a_wild_reading_in_one_epoch_spoils_none():
    matrix, signals, noise = drifting(6)
    readings = signals @ matrix.T + 1e-3 * noise
    readings[3, 17] = 5
    assert max(column(follow(matrix, readings, truth=signals), "msd_db")) < -40


@pytest.mark.parametrize("name", ["tree", "collect"])
@pytest.mark.parametrize("spoilt", [0, 2])
@pytest.mark.sampled(every=2)
def test_a_burst_of_noise_is_soon_forgotten(name, spoilt):
    matrix, signals, noise = drifting(9)
    noise[spoilt] *= 300
    result = follow(matrix, signals @ matrix.T + 1e-3 * noise, name, truth=signals)
    assert max(column(result, "msd_db")[spoilt + 2 :]) < -45


def test_noise_that_grows_is_not_taken_for_entries():
    matrix, signals, noise = drifting(10)
    result = follow(matrix, signals @ matrix.T + np.geomspace(1e-4, 1e-2, 10)[:, None] * noise)
    assert np.count_nonzero(result.estimate[-1]) <= 12
    np.testing.assert_allclose(result.estimate, signals, atol=0.05)


@pytest.mark.full
@pytest.mark.parametrize("name", ["tree", "collect"])
def test_a_blob_in_noise_is_followed_as_well_as_afresh_in_fewer_rounds(name):
    rng, (down, across) = np.random.default_rng(0), np.indices((16, 16))
    ends = rng.uniform(0, 15, (80, 2, 2))
    points = ends[:, :1] + np.linspace(0, 1, 30)[:, None] * (ends[:, 1:] - ends[:, :1])
    rays = [np.histogram2d(*own.T, 16, [[0, 16]] * 2)[0] for own in points]
    blobs = np.array(
        [np.exp(-((down - 4 - t / 8) ** 2 + (across - 8) ** 2) / 18) for t in range(40)]
    )
    readings = np.einsum("ijk,tjk->ti", rays, blobs) + 2 * rng.standard_normal((40, 80))
    result = follow(np.array(rays), readings, name, truth=blobs)
    apart = [follow(np.array(rays), readings[t], name, truth=blobs[t]) for t in range(30, 40)]
    assert np.mean(column(result, "msd_db")[30:]) < np.mean([one.msd_db for one in apart]) + 0.5
    assert np.median(column(result, "rounds")[30:]) < np.median([one.rounds for one in apart]) / 2


def test_collect_sends_rows_once_and_a_gateway_never():
    plain, gateway = (
        wsn_cs.run(
            changing(
                "collect",
                3,
                {
                    "algorithm.options": {"gateway": on, "sink": 0},
                    "network": {"kind": "line", "nodes": 3},
                },
            )
        )
        for on in (False, True)
    )
    crossings = 32 * (1 + 2)  # of a link by a row
    first, *later = column(plain, "bytes_encoded")
    assert first > crossings * 8 * 256 > 20 * max(later)
    assert all(
        crossings * 10 < size < crossings * 10 + 400
        for size in later + column(gateway, "bytes_encoded")
    )
    np.testing.assert_allclose(plain.estimate, gateway.estimate, atol=1e-9)
    assert gateway.nodes[0]["storage_rows_bytes"] == 96 * 257 * 8


@pytest.mark.parametrize("name", ["tree", "collect", "lean", "atc"])
@pytest.mark.parametrize("node", ["leader", "other"])
@pytest.mark.parametrize("fault", [{"reboot": 150}, {"crash": 150, "until": 350}])
@pytest.mark.sampled(every=3)
def test_a_node_that_loses_its_memory_between_epochs_joins_again(name, node, fault):
    (verb, at), *rest = fault.items()
    options = {"tree": {"root": 0}, "collect": {"sink": 0}}.get(name, {})
    faults = [{verb: int(node == "other") * 5, "at": at, **dict(rest)}]
    keys = {"node.period": 100, "faults": faults, "algorithm.options": options}
    result = wsn_cs.run(changing(name, 7, keys))
    assert max(column(result, "msd_db")[4:]) < -40
    assert all(row["msd_db"] < -40 for row in result.epochs if row["status"] != "failed")
    assert column(result, "answer_nodes")[-1] == (1 if name == "collect" else 8)
    assert column(result, "rows_used")[-1] in (None, 96)


def test_greetings_do_not_put_off_the_repeat_of_a_packet():
    """With no wait, windows are close together, and a node greets in each for the first death."""
    faults = [{"crash": 5, "at": 0}, {"crash": 6, "at": 300}]
    keys = {
        "radio": {"kind": "ieee802154", "mac": "csma"},
        "network": {"kind": "complete", "nodes": 8},
    }
    keys |= {"node.period": 600, "faults": faults, "stop.wait": 1, "stop.max_time": 5000}
    result = wsn_cs.run(changing("collect", 2, keys | {"algorithm.options": {"sink": 0}}))
    assert column(result, "rows_used") == [84, 72]


def test_tracking_is_charged_for_its_products_and_its_pooled_sum():
    def computing(keys):
        keys = keys | {"node.mote": {"base": "nrf52840", "flops": 1e6}, "problem.moves": 0}
        nodes = [wsn_cs.run(changing("tree", epochs, keys)).nodes for epochs in (3, 4)]
        return [
            1e6 * (b["time_computing_s"] - a["time_computing_s"])
            for a, b in zip(*nodes, strict=True)
        ]

    operations = computing({"algorithm.options": {"root": 0}})
    assert min(operations) >= 2 * (2 * 12 * 5)  # a product each way, with 12 rows and 5 entries
    sizes = [
        wsn_cs.check(changing("tree", epochs, {"problem.ensemble": "sparse_binary"}))[
            "storage_bytes"
        ]
        for epochs in (1, 2)
    ]
    assert sizes[1]["estimates"] - sizes[0]["estimates"] == 3 * 12 * 8


def follow_at_hand(follower, matrix, readings, x, epoch, spend):
    rows = np.arange(len(matrix))
    scale = Scale(np.sqrt(np.mean(readings**2)), np.sum(matrix**2) / N, len(rows))
    operator = Charged(Dense(matrix), Costs(), float, lambda _: None)
    work = AtHand(operator, readings, scale, spread_evenly(rows), rows)
    brief = Brief(["sparse"], None, scale.misfit, len(rows), spend, Overlap())
    return [*work.iterates((follower.follow if epoch else follower.first)(brief, x))][-1]


def test_the_solver_is_charged_for_inverting_on_the_support():
    matrix, signals, noise = drifting(4, k=12)
    follower, x, spent = Follower(), np.zeros(N), []
    for epoch, readings in enumerate(signals @ matrix.T + 1e-3 * noise):
        spent.clear()
        x = follow_at_hand(follower, matrix, readings, x, epoch, spent.append)
    assert spent == [12**3 + 8 * 12**2]


@pytest.mark.parametrize("name", ["atc", "lean"])
def test_a_gauge_takes_the_storage_of_one_more_vector(name):
    one, two = (wsn_cs.check(changing(name, epochs))["storage_bytes"] for epochs in (1, 2))
    assert two["estimates"] - one["estimates"] == 8 * 256


def test_a_jump_in_size_is_tracked_without_solving_afresh():
    matrix, signals, noise = drifting(5)
    sizes = np.array([1, 1, 1, 100, 1])[:, None]
    rounds = column(follow(matrix, sizes * (signals @ matrix.T + 1e-3 * noise)), "rounds")
    assert max(rounds[3:]) <= 4 < rounds[0] / 2


def test_a_node_that_replaces_another_brings_its_own_products():
    faults = [{"crash": 4, "at": 50, "until": 450}, {"crash": 5, "at": 450}]
    keys = {"node.period": 100, "faults": faults, "network": {"kind": "complete", "nodes": 8}}
    result = wsn_cs.run(changing("tree", 9, keys | {"problem.moves": 0, "problem.noise": 1e-2}))
    assert column(result, "rows_used")[1:] == [84] * 8
    assert max(column(result, "msd_db")) < -46


def test_what_few_rows_taught_the_solver_is_forgotten_when_the_rest_return():
    matrix, signals, noise = drifting(2, k=16)
    follower, x = Follower(), np.zeros(N)
    for epoch, rows in enumerate([40, 90]):
        readings = signals[epoch] @ matrix[:rows].T + 1e-3 * noise[epoch, :rows]
        x = follow_at_hand(follower, matrix[:rows], readings, x, epoch, lambda _: None)
        if not epoch:  # as if a safe iteration had fitted those few as well as it could
            junk = Fit(np.zeros(0), "smooth", 1, misfit=1, size=1, weight=1)
            follower._tracker, follower._tunings = None, [junk]
    np.testing.assert_allclose(x, signals[1], atol=0.01)


def test_a_node_that_was_left_out_unawares_finds_its_way_back():
    keys = {"network": {"kind": "line", "nodes": 3}, "algorithm.options": {"sink": 0}}
    keys |= {
        "node.period": 10,
        "links.timeout": 3,
        "faults": [{"cut": [1, 2], "at": 15, "until": 95}],
    }
    assert column(wsn_cs.run(changing("collect", 12, keys)), "rows_used")[-2:] == [96, 96]


def test_a_mended_tree_is_kept():
    keys = {"node.period": 100, "faults": [{"crash": "root", "at": 250}], "problem.moves": 0}
    result = wsn_cs.run(changing("tree", 10, keys))
    delays = column(result, "latency_s")
    assert delays[3] > 3 * max(delays[6:])
    assert column(result, "rows_used")[3:] == [84] * 7


@given(
    st.builds(
        QuestionHead,
        *[st.booleans()] * 3,
        step_code=st.integers(0, 255),
        onsager=st.sampled_from([0.0, 0.5]),
        limit=st.none(),
        products=st.none(),
        serial=st.integers(0, 15),
        no_sums=st.booleans(),
        with_size=st.booleans(),
        pools=st.booleans(),
        shift=st.none() | st.floats(allow_nan=False),
    ),
    st.none() | st.sets(st.integers(0, 5000), min_size=1).map(sorted),
    st.binary(max_size=5),
)
def test_the_head_of_a_question_is_read_as_it_was_written(head, products, rest):
    sent = head._replace(products=products and np.array(products))
    read, after = QuestionHead.read(sent.encode() + rest)
    assert (read._replace(products=None), after) == (head, rest)
    assert products == (None if read.products is None else read.products.tolist())


@pytest.mark.parametrize("name", ["tree", "collect"])
def test_a_sensor_that_is_wrong_for_a_while_is_named_with_its_epochs(name):
    matrix, signals, noise = drifting(10)
    readings = signals @ matrix.T + 1e-3 * noise
    readings[4:6, 20] += 5
    result = follow(matrix, readings, name)
    assert [row["wrong_readings"] for row in result.epochs] == [0, 0, 0, 0, 1, 1, 0, 0, 0, 0]
    (warning,) = [text for text in result.warnings if "Check its sensor" in text]
    assert warning.startswith("Node 1:")
    assert "2 of 10 epochs (5, 6)" in warning
    misfit = np.delete(readings[4] - matrix @ result.estimate[4], 20)
    expected = 20 * np.log10(np.linalg.norm(misfit) / np.linalg.norm(np.delete(readings[4], 20)))
    assert result.epochs[4]["residual_db"] == pytest.approx(expected, abs=0.1)
